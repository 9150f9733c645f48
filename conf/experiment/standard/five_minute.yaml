# @package _global_
defaults:
  - /experiment/standard/_one_asset
  - override /battery: five_minute
  - _self_

title: League table of jump tests on five-minute returns, version 1
description: >-
  Fifteen markets without price jumps are the nulls, and each is also run with five kinds of jump.
  A day has 78 returns, from 390 steps. A jump is half of its day's standard deviation.

replications: 10000
null_days: 10000

scales:
  jump: 0.5  # of the day's own standard deviation
  gap: ${calc:'5 / 390'}  # between neighbours, in days; a gradual jump takes three gaps
  burst: ${calc:'15 / 390'}
  noise: 1  # standard deviations of a step's return
  memory: 0.87  # the noise's autocorrelation over a step, which is 0.5 over five minutes
  price: 10  # with a tick of a cent

dgp: {intervals: 78, steps: 390}

quick: {replications: 200, null_days: 1000}
