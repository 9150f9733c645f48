version: working paper behind Caporin, Kolokolov and Renò (2017)
replications: 1000
error: binomial
close: {absolute: 0.05}
rules:
  - {where: {bandwidth: 6.5}, at: {test: ckr_wide}}
  - {where: {bandwidth: 5}, at: {test: ckr_narrow}}
  - where: {test: jt_joint}
    reason: >-
      The paper does not print this test's tuning, and its window may be shorter. Ours, of 8, leaves
      out jumps in 17 of the 80 intervals, and each of those rejects.
