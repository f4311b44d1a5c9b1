# yaml-language-server: $schema=../../workflow/schemas/model.schema.json
title: Exogenous reinfection and a backward bifurcation
source: After Feng, Castillo-Chavez and Capurro (2000), on illustrative values
time_unit: year
equations:
  S: Lambda - beta_c*S*I/N - mu*S
  E: beta_c*S*I/N - p*beta_c*E*I/N - (mu + k)*E + sigma*beta_c*T*I/N
  I: p*beta_c*E*I/N + k*E - (mu + r + d)*I
  T: r*I - sigma*beta_c*T*I/N - mu*T
definitions:
  N: S + E + I + T
infected: [E, I]
parameters:
  Lambda: {value: 417, description: recruitment, unit: people per year}
  mu: {value: 0.016, description: natural death rate, unit: per year}
  k: {value: 0.005, description: progression to active TB, unit: per year}
  r: {value: 2, range: [1.5, 3], description: treatment rate, unit: per year}
  d: {value: 0, description: death rate from TB, unit: per year}
  sigma: {value: 1, description: relative susceptibility of the treated}
  p: {value: 0.4, description: relative risk of reinfection}
  beta_c: {value: 8.4, range: [6, 11], description: effective contact rate, unit: per year}
controls: [beta_c, r]
outputs: {prevalence: I/N}
