# yaml-language-server: $schema=../../workflow/schemas/model.schema.json
title: TB with seasonal transmission and reactivation
source: Illustrative values
description: >-
  Transmission peaks in winter, and reactivation two months later. The mean rates put R0 above 1, but the seasons put it
  below.
time_unit: month
period: 12
equations:
  S: Lambda - infection - mu*S
  L: (1 - q)*infection - (k + mu)*L
  I: q*infection + k*L - (mu + d + r)*I
  T: r*I - mu*T
definitions:
  N: S + L + I + T
  beta: b*(1 + a*cos(2*pi*t/12))
  k: k_0*(1 + a*cos(2*pi*(t - shift)/12))
  infection: beta*S*I/N
infected: [L, I]
initial: {S: 80000, L: 19900, I: 100}
horizon: 60
parameters:
  Lambda: {value: 130, description: recruitment, unit: people per month}
  mu: {value: 0.0013, description: natural death rate, unit: per month}
  b: {value: 2, range: [1, 3], description: mean contact rate, unit: per month}
  a: {value: 0.8, bounds: [0, 1], range: [0, 1], description: amplitude of the seasons}
  shift: {value: 2, bounds: [0, 12], description: from the peak of transmission to that of reactivation, unit: months}
  q: {value: 0.05, bounds: [0, 1], description: share of fast progressors}
  k_0: {value: 0.0002, description: mean reactivation rate, unit: per month}
  d: {value: 0.015, description: death rate from TB, unit: per month}
  r: {value: 0.33, range: [0.2, 0.6], description: treatment rate, unit: per month}
controls: [b, r]
outputs: {cases_in_5_years: "integral(q*infection + k*L, 0, 60)"}
