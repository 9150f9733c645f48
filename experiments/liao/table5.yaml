version: working paper of 18 August 2011
replications: 90000  # not stated; that of Table 3
close: {absolute: 0.05}
rules:
  - at: {metric: any_interval_rejection_rate}
