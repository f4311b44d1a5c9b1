# yaml-language-server: $schema=../../workflow/schemas/model.schema.json
title: Optimal case finding and case holding with two strains of TB
source: Jung, Lenhart and Feng (2002), with the values of Betts's test problem
time_unit: year
equations:
  S: Lambda - beta_1*S*I_1/N - beta_r*S*I_2/N - mu*S
  L_1: beta_1*S*I_1/N + beta_2*T*I_1/N + (1 - u_2)*p*r_2*I_1 - (mu + k_1 + u_1*r_1)*L_1 - beta_r*L_1*I_2/N
  I_1: k_1*L_1 - (mu + r_2)*I_1
  L_2: beta_r*(S + L_1 + T)*I_2/N + (1 - u_2)*q*r_2*I_1 - (mu + k_2)*L_2
  I_2: k_2*L_2 - mu*I_2
  T: u_1*r_1*L_1 + (1 - (1 - u_2)*(p + q))*r_2*I_1 - beta_2*T*I_1/N - beta_r*T*I_2/N - mu*T
definitions:
  Lambda: mu*N
infected: [L_1, I_1, L_2, I_2]
initial: {S: 76/120*N, L_1: 36/120*N, I_1: 4/120*N, L_2: 2/120*N, I_2: 1/120*N, T: 1/120*N}
horizon: 5
parameters:
  N: {value: 30000, description: population, unit: people}
  mu: {value: 0.0143, description: natural death rate, unit: per year}
  beta_1: {value: 13, description: transmission of sensitive TB to the susceptible, unit: per year}
  beta_2: {value: 13, description: transmission of sensitive TB to the treated, unit: per year}
  beta_r: {value: 0.029, description: transmission of resistant TB, unit: per year}
  k_1: {value: 0.5, description: progression of sensitive TB, unit: per year}
  k_2: {value: 1, description: progression of resistant TB, unit: per year}
  r_1: {value: 2, description: treatment of latent sensitive TB, unit: per year}
  r_2: {value: 1, description: treatment of active sensitive TB, unit: per year}
  p: {value: 0.4, bounds: [0, 1], description: share of the treated who become latent again}
  q: {value: 0.1, bounds: [0, 1], description: share of the treated who acquire resistance}
  u_1: {value: 0, bounds: [0, 1], description: case finding}
  u_2: {value: 0, bounds: [0, 1], description: case holding}
  B_1: {value: 50, description: weight of the cost of case finding}
  B_2: {value: 500, description: weight of the cost of case holding}
controls: [u_1, u_2]
series:
  sensitive: L_1 + I_1
  resistant: L_2 + I_2
outputs:
  resistant_cases: integral(k_2*L_2, 0, 5)
optimal_control:
  choose: {u_1: [0.05, 0.95], u_2: [0.05, 0.95]}
  minimize: integral(resistant + B_1/2*u_1^2 + B_2/2*u_2^2, 0, 5)
claims:
  - where: Betts
    quantity: objective
    printed: "5152.07310"
    note: tbsweep refines a policy until its objective is right to about four digits, so fewer digits agree.
