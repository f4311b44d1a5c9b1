# yaml-language-server: $schema=../../workflow/schemas/model.schema.json
title: TB with a fixed latent period and a delay in treatment
source: Illustrative values
description: >-
  Fast progressors fall ill a fixed time after infection, if they survive it. Treatment answers to the cases of some
  months before. That delay leaves R0 alone, but a long one makes the endemic state unstable.
time_unit: year
equations:
  S: Lambda - infection - mu*S
  L: (1 - p)*infection - (k + mu)*L
  I: fast + k*L - (mu + d)*I - r*I(t - tau)
  T: r*I(t - tau) - mu*T
definitions:
  infection: beta*S*I
  fast: p*exp(-mu*latency)*infection(t - latency)
infected: [L, I]
initial: {S: 72000, L: 22300, I: 60, T: 4800}
horizon: 20
parameters:
  Lambda: {value: 1600, description: recruitment, unit: people per year}
  mu: {value: 0.016, description: natural death rate, unit: per year}
  beta: {value: 0.00012, range: [0.00005, 0.0003], description: transmission, unit: per person and year}
  p: {value: 0.1, bounds: [0, 1], description: share of fast progressors}
  latency: {value: 1, bounds: [0, 5], description: latent period of fast progressors, unit: years}
  k: {value: 0.002, description: reactivation, unit: per year}
  d: {value: 0.2, description: death rate from TB, unit: per year}
  r: {value: 1.5, range: [1, 2.5], description: treatment rate, unit: per year}
  tau: {value: 0.25, bounds: [0, 3], range: [0.1, 0.3], description: delay in treatment, unit: years}
controls: [beta, r]
outputs: {cases: I, treated_in_20_years: "integral(r*I(t - tau), 0, 20)"}
