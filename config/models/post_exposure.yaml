# yaml-language-server: $schema=../../workflow/schemas/model.schema.json
title: Post-exposure vaccination with fast and slow latency
source: Abebaw and Mekonnen (2019)
description: Vaccination after exposure clears latent infection. The recovered can relapse, so they count as infected.
time_unit: year
equations:
  S: Lambda - lambda_T*S - d*S
  E_T: lambda_T*S - (omega + d)*E_T
  L_f: p*omega*E_T - (rho + alpha + d)*L_f
  L_s: (1 - p)*omega*E_T - (epsilon + varepsilon + d)*L_s
  I_T: alpha*L_f + epsilon*L_s + theta*R - (pi + d + d_T)*I_T
  R: rho*L_f + varepsilon*L_s + pi*I_T - (theta + d)*R
definitions:
  N: S + E_T + L_f + L_s + I_T + R
  lambda_T: beta_1*I_T/N
infected: [E_T, L_f, L_s, I_T, R]
initial: {S: 101634882, E_T: 2500000, L_f: 200000, L_s: 3000000, I_T: 150000, R: 50000}
parameters:
  Lambda: {value: 44898, range: [30000, 60000], description: recruitment, unit: people per year}
  # The paper lists β₁ as "varied". This value gives its R0.
  beta_1: {value: 0.851, range: [0.1, 2], description: effective contact rate, unit: per year, assumed: true}
  p: {value: 0.45, bounds: [0, 1], range: [0.2, 0.7], description: share with fast latency}
  omega: {value: 0.166667, range: [0.08, 0.33], description: progression from exposure, unit: per year}
  rho: {value: 40, range: [20, 60], description: recovery from fast latency, unit: per year}
  alpha: {value: 0.0052632, range: [0.0025, 0.01], description: progression from fast latency, unit: per year}
  epsilon: {value: 0.000365297, range: [0.0002, 0.0007], description: progression from slow latency, unit: per year}
  varepsilon: {value: 25, range: [12, 38], description: recovery from slow latency, unit: per year}
  pi: {value: 0.25, range: [0.05, 3], description: recovery by treatment, unit: per year}
  theta: {value: 0.0833333, range: [0.02, 0.2], description: relapse rate, unit: per year}
  d: {value: 0.014286, range: [0.012, 0.02], description: natural death rate, unit: per year}
  d_T: {value: 0.35, range: [0.2, 0.5], description: death rate from TB, unit: per year}
controls: [beta_1, pi]
scenarios:
  critical: {beta_1: 0.510082}  # the paper's figures 3 to 9
outputs: {prevalence: I_T/N}
claims:
  - {where: R0 at the table's values, quantity: R0, printed: "1.6684"}
  - where: Formula for R0
    quantity: R0
    formula: >-
      (p*omega*beta_1*(epsilon + varepsilon + d)*(alpha*(theta + d) + rho*theta)
      + (1 - p)*omega*beta_1*(rho + alpha + d)*(epsilon*(theta + d) + theta*varepsilon))
      / ((omega + d)*(rho + alpha + d)*(epsilon + varepsilon + d)*((pi + d + d_T)*(theta + d) - theta*pi))
  - {where: Disease-free point, quantity: disease_free_S, formula: Lambda/d}
  - {where: Disease-free point, quantity: dfe_stability, printed: unstable}
  - {where: Endemic point, quantity: endemic_stability, printed: stable}
  - where: Endemic point
    quantity: endemic_S
    formula: Lambda/(d*R0)
    note: &held The printed form holds N at Λ/d; the equations let deaths from TB lower it.
  - {where: Endemic point, quantity: endemic_E_T, formula: Lambda/(omega + d)*(1 - 1/R0), note: *held}
  - where: Endemic point
    quantity: endemic_L_f
    formula: p*omega*Lambda/((omega + d)*(rho + alpha + d))*(1 - 1/R0)
    note: *held
  - where: Endemic point
    quantity: endemic_L_s
    formula: (1 - p)*omega*Lambda/((omega + d)*(epsilon + varepsilon + d))*(1 - 1/R0)
    note: *held
  - {where: Endemic point, quantity: endemic_I_T, formula: Lambda*R0/beta_1*(1 - 1/R0), note: *held}
  - {where: Figure 2, quantity: threshold_beta_1, printed: "0.51008"}
  - {where: Conclusion, quantity: threshold_beta_1, printed: "0.510082"}
  # Figure 3 is drawn at β₁ = 0.510082, and figures 4 to 9 are read the same way.
  - {where: Figure 3, quantity: threshold_omega, printed: "0.1666632", set: &critical {beta_1: 0.510082}}
  - {where: Discussion, quantity: threshold_omega, printed: "0.06614", set: *critical}
  - {where: Figure 4, quantity: threshold_rho, printed: "0.98339", set: *critical}
  - {where: Figure 5, quantity: threshold_alpha, printed: "1.77032", set: *critical}
  - {where: Figure 6, quantity: threshold_epsilon, printed: "0.00033", set: *critical}
  - {where: Figure 7, quantity: threshold_varepsilon, printed: "3.27134", set: *critical}
  - {where: Figure 8, quantity: threshold_pi, printed: "0.25039", set: *critical}
  - {where: Figure 9, quantity: threshold_theta, printed: "2.75370", set: *critical}
  - {where: Table 2, quantity: sens_beta_1, printed: "+1"}
  - {where: Table 2, quantity: sens_omega, printed: "0.078949381"}
  - {where: Table 2, quantity: sens_rho, printed: "0.000149635"}
  - {where: Table 2, quantity: sens_alpha, printed: "0.0000101530467"}
  - {where: Table 2, quantity: sens_epsilon, printed: "0.000092649909"}
  - {where: Table 2, quantity: sens_varepsilon, printed: "-0.549619131", note: Recovery leads to R and so to relapse; it raises R0 slightly.}
  - {where: Table 2, quantity: sens_pi, printed: "-0.091265923"}
  - {where: Table 2, quantity: sens_theta, printed: "0.9998864"}
  - {where: Table 2, quantity: sens_d_T, printed: "-0.873095459"}
  - {where: Theorem on positivity, quantity: positivity, printed: proved}
  - {where: Theorem on the feasible region, quantity: boundedness, printed: proved}
  - where: Theorem on the disease-free point, corrected to R0 < 1
    quantity: disease_free_global
    printed: proved
    set: {beta_1: 0.357}
    note: The paper's condition, L₁ < L₂, only restates that its function falls, and is never checked.
  - where: Theorem on the endemic point
    quantity: endemic_global
    printed: proved
    note: The paper states it under a condition, L₁ < L₂, that it never checks.
  - {where: "Theorem on the endemic point, without deaths from TB", quantity: endemic_global, printed: proved, set: {d_T: 0}}
