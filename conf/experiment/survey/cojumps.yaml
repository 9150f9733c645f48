# @package _global_
defaults:
  - override /dgp: brownian
  - override /battery: cojumps

title: The co-jump tests side by side
description: >-
  Two assets with correlation 0.5 and 78 returns a day, in paths of 250 days, with flat or U-shaped
  intraday volatility. A big jump is 8 standard deviations of a return, and a small one 4. Only the
  last two cases hold a co-jump. That is the null of JT joint, and the alternative of the others.

pattern: [flat, u_shaped]
case: [continuous, one_jump, disjoint, small_cojump, cojump]
grid: [pattern, case]
days: 250
replications: 80
levels: [0.05]

patterns:
  flat: null
  u_shaped: {_target_: mcsim.dgp.StepPattern, values: [2, 1.4, 1.1, 0.9, 0.8, 0.8, 0.9, 1, 1.3]}
cases:
  continuous: {assets: 0, timing: shared, size: 0}
  one_jump: {assets: 1, timing: shared, size: 8}
  disjoint: {assets: 2, timing: distinct, size: 8}
  small_cojump: {assets: 2, timing: shared, size: 4}
  cojump: {assets: 2, timing: shared, size: 8}

dgp:
  assets: 2
  correlation: 0.5
  pattern: ${patterns.${pattern}}
  jumps:
    price:
      _target_: mcsim.dgp.Jumps
      arrivals: {_target_: mcsim.dgp.FixedCount, count: 1}
      size: {_target_: mcsim.dgp.FixedSize, value: "${cases.${case}.size}"}
      assets: ${cases.${case}.assets}
      timing: ${cases.${case}.timing}
      unit: interval_sd

battery:
  product_filtered:
    _target_: mcsim.cojumps.return_product
    _prefilter_: mcsim.measures.remove_coperiodicity
  gst_filtered: {_target_: mcsim.cojumps.gst, _prefilter_: mcsim.measures.remove_periodicity}

quick: {replications: 4}
view:
  rows: [pattern, test]
  columns: [case]
  labels:
    pattern: Intraday volatility
    flat: Flat
    u_shaped: U-shaped
    case: Case
    continuous: No jump
    one_jump: Jump in one
    disjoint: Separate jumps
    small_cojump: Small co-jump
    cojump: Big co-jump
