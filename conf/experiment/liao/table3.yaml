# @package _global_
defaults:
  - /experiment/liao/_null
  - _self_

title: "Liao and Anderson, Table 3: critical values of the panel co-jump statistics"
description: >-
  Upper quantiles of one interval's statistic, for 20 assets without jumps. A thinning of 1, 2 or 3
  gives ranges all, half or a third of the 30-second prices. It does not affect zMCP.

grid: [intervals, thinning]

published: liao/table3
view:
  rows: [test, thinning]
  columns: [alpha, intervals]
  plot: {kind: curves, x: intervals, lines: test, panels: [alpha], select: {thinning: 1}}
