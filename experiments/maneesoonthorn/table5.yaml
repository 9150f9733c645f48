version: working paper dated 14 December 2024
replications: 1
days: 2000
rules:
  # A fit that ignored the data would give the prior's mean.
  - {where: {parameter: gamma}, useless: [0, -5]}
  - {where: {parameter: [pi_p, delta0_p]}, useless: [0, 0.5]}
  - {where: {parameter: [sigma_p, sigma_bv]}, useless: [0, 0.28]}
  - {where: {parameter: alpha_p}, useless: [0, 0.67]}
  - {where: {parameter: beta_p}, useless: [0, 0.33]}
  - {where: {parameter: psi1}, useless: [0, 1]}
