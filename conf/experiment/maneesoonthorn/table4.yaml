# @package _global_
defaults:
  - /experiment/maneesoonthorn/_models
  - override /battery: jump_dynamics
  - _self_

title: "Maneesoonthorn, Martin and Forbes, Table 4: jump dynamics, allowing for measurement error"
description: >-
  The daily model with stochastic volatility and Hawkes jumps, estimated by MCMC from each of four
  tests' measures on a path of 2,000 days of model H1. The paper used one path; more replications
  give the bias and the coverage of the intervals.

model: H1
as_published: true
measurement_error: true

grid: [chain]
chain: [0, 1, 2, 3]
burn_in: 1000
draws: 500
thin: 25

replications: 1
metrics: [record]
summary:
  _target_: mcsim.inference.summarise_draws
  truth:  # from_dgp is the value that the simulated process gives the daily model's parameter
    mu: from_dgp
    gamma: from_dgp
    rho: from_dgp
    kappa: from_dgp
    theta: from_dgp
    sigma_v: from_dgp
    mu_p: from_dgp
    sigma_p: from_dgp
    pi_p: from_dgp
    delta0_p: from_dgp
    alpha_p: from_dgp
    beta_p: from_dgp

published: maneesoonthorn/table4
quick: {burn_in: 200, draws: 200, thin: 1}
