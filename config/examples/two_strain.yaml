# yaml-language-server: $schema=../../workflow/schemas/model.schema.json
title: Drug-sensitive and resistant TB, with resistance acquired in treatment
source: Illustrative values
time_unit: year
equations:
  S: Lambda - beta_s*S*I_s - beta_r*S*I_r - mu*S
  L_s: beta_s*S*I_s - (k + mu)*L_s
  I_s: k*L_s - (mu + d + c)*I_s
  L_r: beta_r*S*I_r - (k + mu)*L_r
  I_r: k*L_r + a*c*I_s - (mu + d + e*c)*I_r
infected: [L_s, I_s, L_r, I_r]
parameters:
  Lambda: {value: 2000, description: recruitment, unit: people per year}
  mu: {value: 0.02, description: natural death rate, unit: per year}
  k: {value: 0.01, description: progression to active TB, unit: per year}
  d: {value: 0.14, description: death rate from TB, unit: per year}
  c: {value: 0.5, range: [0.1, 3], description: treatment rate, unit: per year}
  a: {value: 0.05, bounds: [0, 1], description: share who acquire resistance}
  e: {value: 0.3, bounds: [0, 1], description: relative cure of resistant TB}
  beta_s: {value: 7.0e-05, range: [1.0e-05, 1.0e-04], description: transmission of sensitive TB, unit: per person and year}
  beta_r: {value: 2.0e-05, description: transmission of resistant TB, unit: per person and year}
controls: [c, beta_s]
outputs:
  prevalence: (I_s + I_r)/(S + L_s + I_s + L_r + I_r)
