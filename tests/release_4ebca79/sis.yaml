# With config.yaml and results/, a study made by release 4ebca79. Never make the results again with a later version.
title: SIS with births and deaths
equations:
  S: mu*N + gamma*I - beta*S*I/N - mu*S
  I: beta*S*I/N - (gamma + mu)*I
definitions: {N: S + I}
infected: [I]
initial: {S: 99, I: 1}
parameters:
  beta: {value: 2, range: [0.5, 3]}
  gamma: {value: 0.9, range: [0.5, 1.5]}
  mu: 0.1
controls: [beta]
outputs: {prevalence: I/N}
claims:
  - {where: Table 1, quantity: R0, printed: "3", set: {beta: 3}}
