version: working paper of 18 August 2011
replications: 90000
close: {relative: 0.02}
rules:
  - {at: {metric: interval_upper_quantile, thinning: 1}}
  - {where: {intervals: 16, subintervals: 15}, at: {thinning: 2}}
  - {where: {intervals: 16, subintervals: 10}, at: {thinning: 3}}
  - {where: {intervals: 24, subintervals: 10}, at: {thinning: 2}}
  - {where: {intervals: 24, subintervals: 6}, at: {thinning: 3}}
  - {where: {intervals: 48, subintervals: 5}, at: {thinning: 2}}
  - {where: {intervals: 48, subintervals: 3}, at: {thinning: 3}}
  - where: {intervals: 24, subintervals: 6}
    reason: >-
      Six does not divide the 20 steps of an interval, and the paper may have used five. With
      thinning=4, which gives five, the values are nearer the printed ones.
