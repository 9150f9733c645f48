version: working paper dated 14 December 2024
replications: 1
days: 2000
rules:
  # A fit that ignored the data would give the prior's mean.
  - {where: {parameter: gamma}, useless: [0, -5]}
  - {where: {parameter: [pi_p, delta0_p, beta, s_n, s_p]}, useless: [0, 0.5]}
  - {where: {parameter: [sigma_p, sigma_mp, sigma_bv]}, useless: [0, 0.28]}
  - {where: {parameter: alpha_p}, useless: [0, 0.67]}
  - {where: {parameter: beta_p}, useless: [0, 0.33]}
  - {where: {parameter: psi1}, useless: [0, 1]}
  - {where: {parameter: alpha}, useless: [0, 0.02]}
  - where: {parameter: sigma_mp}
    reason: >-
      Here equation (31) holds on jump days only, where the measured log size errs by far less than
      the published figure. That figure suggests that the paper applied it on all days.
  - where: {parameter: beta, test: [bns, cpr, medrv]}
    reason: >-
      A rejection and a large measured size nearly always come together, so the fit counts almost
      exactly the rejected days as jumps.
