# Huang and Tauchen's two-factor stochastic volatility, after Chernov and others, at one step a second.
_target_: mcsim.dgp.Process
intervals: 78
steps: 23400
drift: 0.0003
volatility:
  _target_: mcsim.dgp.FactorVolatility
  sigma: 0.01
  level: -1.2
  splice: 1.5
  factors:
    slow: {_target_: mcsim.dgp.Factor, reversion: 0.00137, loading: 0.04, leverage: -0.3}
    fast: {_target_: mcsim.dgp.Factor, reversion: 1.386, loading: 1.5, leverage: -0.3, feedback: 0.25}
