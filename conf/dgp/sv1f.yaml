# Huang and Tauchen's one-factor stochastic volatility, at one step a second.
_target_: mcsim.dgp.Process
intervals: 78
steps: 23400
drift: 0.0003
volatility:
  _target_: mcsim.dgp.FactorVolatility
  sigma: 0.01
  factors:
    slow: {_target_: mcsim.dgp.Factor, reversion: 0.1, loading: 0.125, leverage: -0.62}
