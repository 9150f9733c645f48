version: working paper dated 14 December 2024
replications: 1000
days: 2000
close: {absolute: 0.03}
rules:
  - at: {alpha: 0.01}
  - {where: {metric: mse}, close: {relative: 0.1}}
  - where: {test: cpr, metric: ndj}
    reason: The paper does not give CPR's local variance, and the one inferred here may not be its own.
  - where: {test: pz2, metric: [ndj, sde]}
    reason: &pz >-
      The published PZ size changes with the level of the variance, which a scale-free statistic
      cannot do; the paper's own statistic appears to depend on the unit of returns.
  - {where: {test: pz4, metric: [dj, ndj, sde]}, reason: *pz}
  - where: {model: H1, test: jo, metric: dj}
    reason: The printed 0.9801 is probably 0.9081, as the same row's SCD is 0.9079.
