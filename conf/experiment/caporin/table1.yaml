# @package _global_
defaults:
  - /experiment/caporin/_cases
  - _self_

title: "Caporin, Kolokolov and Renò, Table 1: size with two assets"
description: >-
  Days of 80 returns. The null of CKR and JT disjoint is no co-jump, and that of JT joint is a
  co-jump. A big jump is 8 standard deviations of a return, and a small one 4.

case: [continuous, one_big_jump, big_idiosyncratic, big_cojump, small_cojump]
grid: [case]
dgp:
  correlation: ${correlations.two}

battery:
  ckr: null
  ckr_wide: {_target_: mcsim.cojumps.ckr, bandwidth: 6.5}
  ckr_narrow: {_target_: mcsim.cojumps.ckr, bandwidth: 5}
  # The paper does not print the tuning of these two.
  jt_joint: {_target_: mcsim.cojumps.jt_joint, region: chebyshev, edges: skip, pretest: null}
  jt_disjoint: {_target_: mcsim.papers.caporin.jt_disjoint}

published: caporin/table1
view:
  rows: [case, test]
  labels: {ckr_wide: CKR (h = 6.5), ckr_narrow: CKR (h = 5)}
