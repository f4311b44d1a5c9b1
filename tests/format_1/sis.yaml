# With config.yaml and results/, a study in format 1. Every later version must read these files as they are.
title: SIS
equations:
  S: gamma*I - beta*S*I/N
  I: beta*S*I/N - gamma*I
definitions: {N: S + I}
infected: [I]
initial: {S: 99, I: 1}
parameters:
  beta: {value: 2, range: {distribution: triangular, low: 0.5, mode: 2, high: 3}, bounds: [0, 10], assumed: true}
  gamma: 1
controls: [beta]
outputs: {prevalence: I/N}
claims:
  - {where: Table 1, quantity: R0, printed: "3", set: {beta: 3}}
