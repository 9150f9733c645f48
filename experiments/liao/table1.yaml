version: working paper of 18 August 2011
replications: 5000
rename: {estimator: test}
rules:
  - where: {metric: bias, volatility: constant}
    reason: &biased The printed bias cannot come from the stated design.
    shown: >-
      Each asset and the portfolio are Brownian motions there, so a squared return is unbiased, and
      so is a squared range over γ(2, m), by the definition of γ.
  - where: {metric: bias, estimator: rcv}
    reason: *biased
    shown: Without drift, a product of two returns has the mean of their integrated covariance.
  - where: {metric: rmse, minutes: [1, 5, 10, 15, 30, 60]}
    reason: >-
      The printed RMSEs level off as intervals shorten, as if they held an error that the stated
      design lacks. That is certain for RCV at constant volatility.
  - where: {metric: rmse, estimator: rcv, volatility: constant}
    reason: The printed RMSE cannot come from the stated design.
    shown: >-
      A sum of M independent Gaussian products has the variance (σ₁²σ₂² + σ₁₂²)/M = 0.008/M.
