version: working paper behind Caporin, Kolokolov and Renò (2017)
replications: 1000
error: binomial
close: {absolute: 0.05}
rules:
  - {where: {bandwidth: 6.5}, at: {test: ckr_wide}}
  - {where: {bandwidth: 5}, at: {test: ckr_narrow}}
