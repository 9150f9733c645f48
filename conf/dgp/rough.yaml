# Rough volatility with a Hurst index of 0.1, at one step every ten seconds.
_target_: mcsim.dgp.Process
intervals: 78
steps: 2340
volatility:
  _target_: mcsim.dgp.RoughVolatility
  sigma: 0.01
  hurst: 0.1
  vol_of_vol: 0.6
  sd: 1.0
