# yaml-language-server: $schema=../../workflow/schemas/model.schema.json
title: Passively immune infants and vaccination of the susceptible
source: Ferdinand, Momoh and Tahir (2015)
description: The values are those of row 3 of the paper's Table 1. The paper names no unit of time.
equations:
  M: p*pi - d*M - gamma*M
  S: gamma*M + (1 - p)*pi - d*S - beta*S*I - delta*S
  E: beta*S*I - epsilon*E - d*E
  I: epsilon*E - d*I - mu*I - alpha*I
  R: alpha*I + delta*S - d*R
infected: [E, I]
parameters:
  pi: {value: 0.8, range: [0.4, 1.2], description: births, unit: people per unit time}
  p: {value: 0.5, bounds: [0, 1], range: [0.2, 0.8], description: share born with passive immunity}
  gamma: {value: 0.2, range: [0.1, 0.3], description: waning of passive immunity, unit: per unit time}
  beta: {value: 0.3, range: [0.05, 0.5], description: contact rate, unit: per person and unit time}
  epsilon: {value: 0.3, range: [0.1, 0.4], description: progression to active TB, unit: per unit time}
  alpha: {value: 0.1, range: [0.05, 0.2], description: recovery rate, unit: per unit time}
  mu: {value: 0.1, range: [0.05, 0.15], description: death rate from TB, unit: per unit time}
  delta: {value: 0.2, range: [0.05, 0.6], description: vaccination rate, unit: per unit time}
  d: {value: 0.1, range: [0.05, 0.15], description: natural death rate, unit: per unit time}
controls: [beta, delta]
outputs: {prevalence: I/(M + S + E + I + R)}
claims:
  - where: Formula (8)
    quantity: R0
    formula: beta*epsilon*(gamma*p*pi + (1 - p)*pi*(d + gamma))/((d + gamma)*(d + delta)*(epsilon + d)*(d + mu + alpha))
  - {where: Disease-free state, quantity: disease_free_M, formula: p*pi/(d + gamma)}
  - where: Disease-free state
    quantity: disease_free_S
    formula: (gamma*p*pi + (1 - p)*pi*(d + gamma))/((d + gamma)*(d + delta))
  - where: Disease-free state
    quantity: disease_free_R
    formula: delta*(gamma*p*pi + (1 - p)*pi*(d + gamma))/(d*(d + gamma)*(d + delta))
  - {where: "Table 1, row 1", quantity: bc_J, printed: "0.000000037", set: &t1r1 {delta: 0.2, beta: 0.1, epsilon: 0.1}}
  - {where: "Table 1, row 1", quantity: endemic_stability, printed: stable, set: *t1r1}
  - {where: "Table 1, row 2", quantity: bc_J, printed: "0.000004964", set: &t1r2 {delta: 0.2, beta: 0.2, epsilon: 0.2}}
  - {where: "Table 1, row 2", quantity: endemic_stability, printed: stable, set: *t1r2}
  - {where: "Table 1, row 3", quantity: bc_J, printed: "0.000018709", set: &t1r3 {delta: 0.2, beta: 0.3, epsilon: 0.3}}
  - {where: "Table 1, row 3", quantity: endemic_stability, printed: stable, set: *t1r3}
  - {where: "Table 1, row 4", quantity: bc_J, printed: "0.000089485", set: &t1r4 {delta: 0.2, beta: 0.4, epsilon: 0.4}}
  - {where: "Table 1, row 4", quantity: endemic_stability, printed: stable, set: *t1r4}
  - {where: "Table 2, row 1", quantity: bc_J, printed: "0.00000316", set: &t2r1 {delta: 0.4, beta: 0.1, epsilon: 0.1}}
  - {where: "Table 2, row 1", quantity: endemic_stability, printed: stable, set: *t2r1}
  - {where: "Table 2, row 2", quantity: bc_J, printed: "0.000005113", set: &t2r2 {delta: 0.4, beta: 0.2, epsilon: 0.2}}
  - {where: "Table 2, row 2", quantity: endemic_stability, printed: stable, set: *t2r2}
  - {where: "Table 2, row 3", quantity: bc_J, printed: "0.00000024", set: &t2r3 {delta: 0.4, beta: 0.3, epsilon: 0.3}}
  - {where: "Table 2, row 3", quantity: endemic_stability, printed: stable, set: *t2r3}
  - {where: "Table 2, row 4", quantity: bc_J, printed: "0.000037015", set: &t2r4 {delta: 0.4, beta: 0.4, epsilon: 0.4}}
  - {where: "Table 2, row 4", quantity: endemic_stability, printed: stable, set: *t2r4}
  - {where: "Inequality (9), where R0 < 1", quantity: disease_free_global, printed: proved, set: *t1r1}
  - {where: "Inequality (9), where R0 > 1", quantity: disease_free_global, printed: refuted}
