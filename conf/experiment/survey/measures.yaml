# @package _global_
defaults:
  - override /dgp: brownian
  - override /battery: variances

title: Twelve measures of variance under jumps and noise
description: >-
  Bias and RMSE relative to the integrated variance, on days of constant volatility. A jump, one a
  day, adds a quarter to the variation. The noise in a log price has a thousandth of the day's variance.

case: [clean, jumps, noise, both]
intervals: [26, 78, 390, 2340]
grid: [case, intervals]
replications: 10000
metrics:
  - {name: bias, relative: true}
  - {name: rmse, relative: true}

noise_sd: ${calc:'0.01 * sqrt(0.001)'}
cases:
  clean: {jumps: 0, noise: 0}
  jumps: {jumps: 1, noise: 0}
  noise: {jumps: 0, noise: "${noise_sd}"}
  both: {jumps: 1, noise: "${noise_sd}"}

dgp:
  intervals: ${intervals}
  jumps:
    planted:
      _target_: mcsim.dgp.Jumps
      arrivals: {_target_: mcsim.dgp.FixedCount, count: "${cases.${case}.jumps}"}
      size: {_target_: mcsim.dgp.FixedSize, value: 0.5, negative: 0.5}
      unit: daily_sd
  frictions:
    noise: {_target_: mcsim.dgp.GaussianNoise, sd: "${cases.${case}.noise}"}

quick: {replications: 500}
view:
  rows: [case, test]
  columns: [metric, intervals]
  labels:
    intervals: Returns a day
    bias: Relative bias
    rmse: Relative RMSE
    both: Jumps and noise
