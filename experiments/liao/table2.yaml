version: working paper of 18 August 2011
replications: 40  # its 5,000 days, cut as ours are
days: 125
rename: {estimator: test}
rules:
  - {where: {corrected: 1}, at: {test: "{estimator}_corrected"}}
  - where: {metric: rmse, minutes: [1, 5, 10, 15, 30, 60]}
    reason: >-
      As in Table 1, the printed RMSEs change much less with the frequency than those of the stated
      design, as if they held an error that it lacks.
  - where: {metric: bias, tau: 15, corrected: 0, estimator: rcv}
    reason: The printed bias cannot come from the stated design.
    shown: >-
      The ages of the two last trades differ by 14.5 seconds on average, so returns of Δ seconds
      overlap for Δ − 14.5, and RCV loses 14.5/Δ of a covariance of 0.041.
  - where: {spread: 0.075, estimator: [rcr, fhllcv]}
    reason: >-
      The printed figures seem to come from a far smaller spread than the stated 0.075 in log price.
  - where: {spread: 0.075, estimator: [rcr, fhllcv], tau: 1, corrected: 0, minutes: [1, 5]}
    reason: The printed figure cannot come from the stated spread s of 0.075 in log price.
    shown: >-
      With a trade a second every range spans bid and ask, which adds at least about M s²/γ to RCR
      (0.58 at one minute and 0.10 at five) and 1.386 times that to FHLLCV.
