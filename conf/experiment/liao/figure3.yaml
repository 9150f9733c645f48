# @package _global_
defaults:
  - /experiment/liao/_null
  - _self_

title: "Liao and Anderson, Figure 3: null densities of the panel co-jump statistics"
description: >-
  One interval's statistic for 20 assets without jumps: the three tests at 48 intervals, then zMFHLLC
  by the number of intervals, and by the share of prices that its ranges read.

grid: [intervals, thinning]
levels: ${calc:'linspace(0.0025, 0.9975, 399)'}

view:
  rows: [test, thinning]
  columns: [alpha, intervals]
  select: {alpha: [0.05, 0.5, 0.95]}
  labels: {interval_upper_quantile: Statistic of one interval}
  plot:
    - {kind: density, lines: test, select: {intervals: 48, thinning: 1}}
    - {kind: density, lines: intervals, select: {test: zmfhllc, thinning: 1}}
    - {kind: density, lines: thinning, select: {test: zmfhllc, intervals: 48}}
