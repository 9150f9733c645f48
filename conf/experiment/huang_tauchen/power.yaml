# @package _global_
defaults:
  - /experiment/huang_tauchen/size
  - _self_

title: "Huang and Tauchen's design: the power of the forms of BNS"
description: >-
  As huang_tauchen/size, with one normal jump a day at a uniform time. A standard deviation of zero
  is the null. It is a design, not a reproduction of the paper's tables.

jump_sd: [0, 0.005, 0.015]
grid: [model, noise, jump_sd, minutes]
replications: 10000
null_days: 20000
metrics: [rejection_rate, size_adjusted_power]

dgp:
  jumps:
    planted:
      _target_: mcsim.dgp.Jumps
      arrivals: {_target_: mcsim.dgp.FixedCount, count: 1}
      size: {_target_: mcsim.dgp.NormalSize, sd: "${jump_sd}"}

quick: {replications: 400, null_days: 1000}
view:
  rows: [metric, model, noise, test]
  columns: [jump_sd, minutes]
  labels: {jump_sd: Jumps' sd}
  plot:
    - {kind: curves, x: minutes, panels: [model, noise], log: x, select: {metric: size_adjusted_power, jump_sd: 0.015}}
