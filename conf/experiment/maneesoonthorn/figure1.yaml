# @package _global_
defaults:
  - override /dgp: maneesoonthorn
  - override /battery: maneesoonthorn

title: "Maneesoonthorn, Martin and Forbes, Figure 1: power over price and variance jump sizes"
description: >-
  Single days on which the price and the variance both jump at midday. The price jump is in daily
  standard deviations, and the variance jump in multiples of the mean variance. Tests are at 1%.
  The shipped battery mirrors the paper's own computation, with its inferred slips: the weakness of
  ABD is one of them, and battery=textbook removes it.

points: 101
variance_jump: ${calc:'linspace(0, 20, points - 1)'}
price_jump: ${calc:'linspace(-10, 10, points)'}
grid: [variance_jump, price_jump]
replications: 1000
levels: [0.01]

battery:
  pz4: null  # the paper leaves it out, as it looks like PZ2

dgp:
  volatility:
    jumps:
      _target_: mcsim.dgp.Jumps
      arrivals: {_target_: mcsim.dgp.FixedCount, time: 0.5}
      size: {_target_: mcsim.dgp.FixedSize, value: "${variance_jump}"}
      scale: 0.02  # theta
  jumps:
    price:
      _target_: mcsim.dgp.Jumps
      arrivals: {_target_: mcsim.dgp.FixedCount, time: 0.5}
      size: {_target_: mcsim.dgp.FixedSize, value: "${price_jump}"}
      unit: daily_sd

quick: {points: 11, replications: 200}
view:
  labels:
    price_jump: Price jump (daily s.d.)
    variance_jump: Variance jump (× θ)
  plot: [{kind: contour}, {kind: surface}]
