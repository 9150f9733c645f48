# The ten textbook tests, and those made for stale or noisy five-minute returns.
defaults:
  - univariate
  - _self_

bns_staggered: {_target_: mcsim.jumps.bns, lag: 2}
kr: {_target_: mcsim.jumps.kr}
