# yaml-language-server: $schema=../../workflow/schemas/model.schema.json
title: Vaccinated infants, with equation (2) as printed
source: Momoh, Yakoko, Tahir and Chukkol (undated)
description: Equation (2) prints θS where the text describes a return flow θR. The disease-free S is then negative.
time_unit: year
equations:
  V_m: Q - (mu + delta)*V_m
  S_m: delta*V_m - (mu + beta*I_m)*S_m + theta*S_m
  I_m: beta*S_m*I_m - (mu + mu_m + psi)*I_m
  R_m: psi*I_m - (mu + theta)*R_m
infected: [I_m]
initial: {V_m: 419359, S_m: 838712, I_m: 536, R_m: 427}
parameters:
  Q: {value: 0.03923, range: [0.03, 0.05], description: births, unit: people per year}
  beta: {value: 0.1, range: [0.01, 1.1], description: contact rate, unit: per person and year}
  theta: {value: 0.5, range: [0.25, 0.75], description: loss of immunity, unit: per year}
  mu: {value: 0.01433, range: [0.012, 0.02], description: natural death rate, unit: per year}
  psi: {value: 0.23, range: [0, 1], description: recovery rate, unit: per year}
  delta: {value: 0.02, range: [0.01, 0.04], description: waning of the vaccine, unit: per year}
  mu_m: {value: 0.15, range: [0.1, 0.2], description: death rate from TB, unit: per year}
controls: [beta, psi]
outputs: {prevalence: I_m/(V_m + S_m + I_m + R_m)}
claims:
  - {where: Disease-free state, quantity: disease_free_V_m, formula: Q/(mu + delta)}
  - {where: Disease-free state, quantity: disease_free_S_m, formula: delta*Q/((mu + delta)*(mu - theta))}
  - {where: Disease-free state, quantity: dfe_stability, printed: stable}
  - {where: Endemic state, quantity: endemic_V_m, formula: Q/(mu + delta)}
  - {where: Endemic state, quantity: endemic_S_m, formula: (mu + mu_m + psi)/beta}
  - where: Endemic state
    quantity: endemic_I_m
    formula: delta*Q/((mu + delta)*(mu + mu_m + psi)) - (mu - theta)/beta
  - where: Endemic state
    quantity: endemic_R_m
    formula: psi*delta*Q/((mu + delta)*(mu + theta)*(mu + mu_m + psi)) - psi*(mu + theta)/(beta*(mu + theta))
  - {where: "Stability table, row 1", quantity: bc_J, printed: "0.0699087", set: &row1 {beta: 0.1, psi: 1.0}}
  - {where: "Stability table, row 1", quantity: endemic_stability, printed: stable, set: *row1}
  - {where: "Stability table, row 2", quantity: bc_J, printed: "0.0688880", set: &row2 {beta: 0.2, psi: 0.9}}
  - {where: "Stability table, row 2", quantity: endemic_stability, printed: stable, set: *row2}
  - {where: "Stability table, row 3", quantity: bc_J, printed: "0.0666962", set: &row3 {beta: 0.3, psi: 0.8}}
  - {where: "Stability table, row 3", quantity: endemic_stability, printed: stable, set: *row3}
  - {where: "Stability table, row 4", quantity: bc_J, printed: "0.0633377", set: &row4 {beta: 0.4, psi: 0.7}}
  - {where: "Stability table, row 4", quantity: endemic_stability, printed: stable, set: *row4}
  - {where: "Stability table, row 5", quantity: bc_J, printed: "0.0587936", set: &row5 {beta: 0.5, psi: 0.6}}
  - {where: "Stability table, row 5", quantity: endemic_stability, printed: stable, set: *row5}
  - {where: "Stability table, row 6", quantity: bc_J, printed: "0.0530335", set: &row6 {beta: 0.6, psi: 0.5}}
  - {where: "Stability table, row 6", quantity: endemic_stability, printed: stable, set: *row6}
  - {where: "Stability table, row 7", quantity: bc_J, printed: "0.0460057", set: &row7 {beta: 0.7, psi: 0.4}}
  - {where: "Stability table, row 7", quantity: endemic_stability, printed: stable, set: *row7}
  - {where: "Stability table, row 8", quantity: bc_J, printed: "0.0376138", set: &row8 {beta: 0.8, psi: 0.3}}
  - {where: "Stability table, row 8", quantity: endemic_stability, printed: stable, set: *row8}
  - {where: "Stability table, row 9", quantity: bc_J, printed: "0.0143337", set: &row9 {beta: 0.9, psi: 0.2}}
  - {where: "Stability table, row 9", quantity: endemic_stability, printed: stable, set: *row9}
  - {where: "Stability table, row 10", quantity: bc_J, printed: "0.0156232", set: &row10 {beta: 1.0, psi: 0.1}}
  - {where: "Stability table, row 10", quantity: endemic_stability, printed: stable, set: *row10}
  - {where: "Stability table, row 11", quantity: bc_J, printed: "-0.0002277", set: &row11 {beta: 1.1, psi: 0.0}}
  - {where: "Stability table, row 11", quantity: endemic_stability, printed: unstable, set: *row11}
  - {where: "Equation (2)", quantity: boundedness, printed: proved, note: "The paper takes it for granted, but S grows where θ > μ."}
