# yaml-language-server: $schema=../../workflow/schemas/model.schema.json
title: Vaccination at birth, with latency among the vaccinated
source: Egbetade, Ibrahim and Ejieji (undated)
description: Equation (4) lets E_v decay in proportion to E_v, where the paper misprints E.
time_unit: year
equations:
  S: (1 - gamma)*(1 - n)*pi + q*V - beta*I*S/N - mu*S
  V: n*(1 - gamma)*pi - q*V - (1 - f_1)*beta*V*I/N - mu*V
  E: (1 - rho)*beta*I*S/N - (v + mu + epsilon)*E + rho*beta*I*E/N
  E_v: (1 - rho)*(1 - f_1)*(1 - f_2)*beta*I*V/N - (mu + v + epsilon)*E_v
  I: d*v*E + rho*beta*I*S/N + rho*(1 - f_1)*(1 - f_2)*beta*I*V/N - (mu + mu_T + m)*I
  R: s*m*I + s*epsilon*E - mu*R - beta*I*R/N
definitions:
  N: S + V + E + E_v + I + R
infected: [E, E_v, I]
parameters:
  pi: {value: 0.3, range: [0.2, 0.4], description: recruitment, unit: people per year}
  n: {value: 0.14, bounds: [0, 1], range: [0, 1], description: share vaccinated}
  q: {value: 0.37, range: [0.1, 0.5], description: waning of the vaccine, unit: per year}
  beta: {value: 0.0238, range: [0.01, 30], description: transmission rate, unit: per year}
  rho: {value: 0.004, bounds: [0, 1], range: [0.002, 0.008], description: share with fast progression}
  mu: {value: 0.01425, range: [0.012, 0.02], description: natural death rate, unit: per year}
  epsilon: {value: 0.13, range: [0.08, 0.2], description: recovery from latency, unit: per year}
  gamma: {value: 0.1, bounds: [0, 1], range: [0.05, 0.2], description: share of recruits who immigrate, assumed: true}
  f_1: {value: 0.5, bounds: [0, 1], range: [0.2, 0.8], description: efficacy against infection, assumed: true}
  f_2: {value: 0.5, bounds: [0, 1], range: [0.2, 0.8], description: efficacy against progression, assumed: true}
  v: {value: 0.005, range: [0.002, 0.008], description: slow progression, unit: per year, assumed: true}
  d: {value: 0.6, bounds: [0, 1], range: [0.4, 0.8], description: share detected, assumed: true}
  s: {value: 0.8, bounds: [0, 1], range: [0.6, 0.95], description: share treated, assumed: true}
  m: {value: 0.2, range: [0.1, 0.3], description: recovery from active TB, unit: per year, assumed: true}
  mu_T: {value: 0.14, range: [0.1, 0.2], description: death rate from TB, unit: per year, assumed: true}
controls: [beta, n]
outputs: {prevalence: I/N}
claims:
  - where: Formula (7)
    quantity: R0
    formula: rho*beta*(mu*(1 - n) + q)*pi/(mu*(mu + q)*(mu + rho)*(mu + epsilon))
    note: It is not the R0 of the equations, which does not depend on π.
  - where: R0 at the paper's values
    quantity: R0
    printed: "0.75736"
    note: Formula (7) does give this. The equations' R0 also needs values that the paper lacks, which are assumed here.
  - {where: Disease-free state, quantity: dfe_stability, printed: stable}
  - {where: Theorem 2, quantity: existence, printed: proved, note: The paper bounds the partial derivatives in a box.}
