# yaml-language-server: $schema=../../workflow/schemas/model.schema.json
title: Vaccination with a leaky vaccine
source: Egbetade and Rafiu (2018)
description: The values are those of the paper's first example. The paper names no unit of time.
equations:
  S: pi - beta*I*S - (mu + theta)*S
  V: theta*S - (1 - f)*beta*I*V - (mu + q)*V
  I: beta*I*S - (mu + mu_T)*I
  R: q*V - mu*R
infected: [I]
parameters:
  pi: {value: 0.1, range: [0.05, 0.3], description: recruitment, unit: people per unit time}
  beta: {value: 0.5, range: [0.1, 1.5], description: contact rate, unit: per person and unit time}
  mu: {value: 0.1, range: [0.05, 0.15], description: natural death rate, unit: per unit time}
  mu_T: {value: 0.01, range: [0.005, 0.05], description: death rate from TB, unit: per unit time}
  theta: {value: 0.7, range: [0.02, 0.9], description: vaccination rate, unit: per unit time}
  f: {value: 0.8, bounds: [0, 1], range: [0.2, 0.9], description: efficacy of the vaccine, assumed: true}
  q: {value: 0.1, range: [0.05, 0.2], description: waning of the vaccine, unit: per unit time, assumed: true}
controls: [beta, theta]
outputs: {prevalence: I/(S + V + I + R)}
claims:
  - {where: Formula (8), quantity: disease_free_S, formula: pi/(mu + theta)}
  - {where: Formula (8), quantity: disease_free_V, formula: theta*pi/((mu + theta)*(mu + q))}
  - {where: Formula (8), quantity: disease_free_R, formula: q*theta*pi/(mu*(mu + theta)*(mu + q))}
  - {where: Formula (9), quantity: endemic_S, formula: (mu + mu_T)/beta}
  - where: Formula (10)
    quantity: endemic_I
    formula: pi*beta - (mu + theta)*(mu + mu_T)/(beta*(mu + mu_T))
    note: It holds once πβ stands inside the numerator.
  - where: Formula (11)
    quantity: endemic_V
    formula: >-
      theta*pi*(pi*beta - (mu + theta)*(mu + mu_T))
      / ((mu + theta)*((1 - f)*(mu + mu_T) - (mu + q)*(pi*beta - (mu + theta)*(mu + mu_T))))
  - where: Formula (12)
    quantity: endemic_R
    formula: >-
      q*theta*pi*(pi*beta - (mu + theta)*(mu + mu_T))*(mu + theta)*(mu + mu_T)
      / (mu*(mu + theta)*((1 - f)*(mu + mu_T) - (mu + q)*(pi*beta - (mu + theta)*(mu + mu_T))))
  - {where: Formula (13), quantity: R0, formula: beta/((mu + theta)*(mu + mu_T)), note: It lacks the factor π.}
  - {where: Theorem 2, quantity: R0, printed: "0.5681"}
  - {where: Theorem 2, quantity: dfe_stability, printed: stable}
  - {where: Theorem 3, quantity: R0, printed: "46.9286", set: &second {beta: 1.3, pi: 0.6, mu_T: 0.04, theta: 0.02}}
  - {where: Theorem 3, quantity: endemic_stability, printed: unstable, set: *second}
  - {where: "Theorem 2, made global", quantity: disease_free_global, printed: proved, note: The paper claims local stability.}
  - {where: Theorem 3, quantity: endemic_global, printed: refuted, set: *second, note: An unstable state would not attract.}
  - {where: "Theorem 3, corrected", quantity: endemic_global, printed: proved, set: *second}
