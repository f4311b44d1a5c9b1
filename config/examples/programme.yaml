# yaml-language-server: $schema=../../workflow/schemas/model.schema.json
title: A TB programme from 2025 to 2050
source: Illustrative values, for a million people with a high burden
description: >-
  Each sample starts at its own endemic state. Active case finding is phased in over five years; preventive treatment
  of recent contacts starts at once in 2027.
time_unit: year
equations:
  S: mu*N + mu_T*I - force*S - mu*S
  E: force*(S + chi*(L + R)) - (fast + settle + prevent + mu)*E
  L: settle*E - (slow + chi*force + mu)*L
  I: onset - (detect + heal + mu_T + mu)*I
  T: detect*I - (finish + mu)*T
  R: success*finish*T + heal*I + prevent*E - (relapse + chi*force + mu)*R
definitions:
  N: S + E + L + I + T + R
  force: beta*I/N
  onset: fast*E + slow*L + relapse*R + (1 - success)*finish*T
infected: [E, L, I, T, R]
disease_free: {S: 1000000}
parameters:
  beta: {value: 14, range: [12, 17], description: infections by one case, unit: per year}
  chi: {value: 0.35, range: [0.25, 0.45], description: relative risk of reinfection}
  fast: {value: 0.11, range: [0.1, 0.13], description: progression from recent infection, unit: per year}
  settle: {value: 1, range: [0.9, 1.1], description: passage to remote infection, unit: per year}
  slow: {value: 0.001, range: [0.0005, 0.0015], description: reactivation, unit: per year}
  relapse: {value: 0.002, range: [0.001, 0.003], description: relapse after recovery, unit: per year}
  detect: {value: 0.9, range: [0.7, 1.1], description: diagnosis, unit: per year}
  heal: {value: 0.2, range: [0.15, 0.25], description: recovery without treatment, unit: per year}
  mu_T: {value: 0.2, range: [0.15, 0.25], description: death rate from untreated TB, unit: per year}
  finish: {value: 2, range: [1.8, 2.2], description: end of treatment, unit: per year}
  success: {value: 0.86, bounds: [0, 1], range: [0.8, 0.92], description: share cured}
  mu: {value: 0.015, range: [0.013, 0.017], description: birth and death rate, unit: per year}
  prevent: {value: 0.01, range: [0, 0.02], description: preventive treatment today, unit: per year}
  gain: {value: 0.6, range: [0.3, 0.9], description: relative rise in diagnosis by case finding}
  contacts: {value: 0.25, range: [0.1, 0.4], description: further preventive treatment, unit: per year}
controls: [beta, detect]
start: {time: 2020, state: endemic}
horizon: 2050
scenarios:
  case_finding:
    detect: &found interpolate(t, 2025, detect, 2030, (1 + gain)*detect)
  prevention:
    prevent: &treated prevent + contacts*step(t - 2027)
  combined: {detect: *found, prevent: *treated}
series:
  incidence: 100000*onset/N
  mortality: 100000*mu_T*I/N
  notifications: 100000*detect*I/N
outputs:
  cases: integral(onset, 2025, 2050)
  deaths: integral(mu_T*I, 2025, 2050)
  incidence_2035: at(incidence, 2035)
  averted: cases - under(combined, cases)
  prevalence_2020: at(100000*I/N, 2020)
  notified_2020: at(notifications, 2020)
targets:  # of a sweep with `design: fit`
  prevalence_2020: {distribution: normal, ci: [200, 280]}
  notified_2020: [170, 210]
