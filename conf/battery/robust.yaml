# The tests for noisy or stale prices, with their defaults. All five run from 2,340 returns a day.
lm_preaveraged: {_target_: mcsim.jumps.lm_preaveraged}
preaveraged: {_target_: mcsim.jumps.preaveraged}
ajl: {_target_: mcsim.jumps.ajl}
kr: {_target_: mcsim.jumps.kr}
drift_burst: {_target_: mcsim.jumps.drift_burst}
