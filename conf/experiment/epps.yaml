# @package _global_
defaults:
  - override /dgp: liao_pair
  - override /battery: [liao_covariances, asynchronous_covariances]

title: The Epps effect
description: >-
  Two assets trade every `mean_wait` seconds on average, each at times of its own, and a price
  carries forward until the next trade. Measured covariance then falls towards zero as the sampling
  interval shrinks. The Hayashi–Yoshida and kernel estimators read the trades themselves, so they
  are the same at every interval.

mean_wait: [1, 5, 15, 60]
seconds: [2, 5, 15, 30, 60, 120, 300, 900]
replications: 1000
metrics: [{name: bias, relative: true}]

intervals: ${calc:'14400 / seconds'}
dgp:
  frictions:
    trading: {_target_: mcsim.dgp.InfrequentTrading, mean_wait: "${mean_wait}"}

quick: {replications: 100}
view:
  rows: [test, mean_wait]
  columns: [seconds]
  labels:
    seconds: Sampling interval (seconds)
    mean_wait: Seconds between trades
    bias: Relative bias of the covariance
  plot: {kind: curves, x: seconds, lines: mean_wait, panels: [test], log: [x]}
