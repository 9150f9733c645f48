# The tests for noisy one-second returns, and textbook tests at one second and at coarser steps.
lm_preaveraged: {_target_: mcsim.jumps.lm_preaveraged}
preaveraged: {_target_: mcsim.jumps.preaveraged}
ajl: {_target_: mcsim.jumps.ajl}
bns_1s: {_target_: mcsim.jumps.bns}
bns_1min: {_target_: mcsim.jumps.bns, _intervals_: 390}
abd_1min: {_target_: mcsim.jumps.abd, _intervals_: 390}
bns_5min: {_target_: mcsim.jumps.bns, _intervals_: 78}
abd_5min: {_target_: mcsim.jumps.abd, _intervals_: 78}
