# COVID-19 without births: Ndairou, Area, Nieto and Torres (2020), with rho2 = 0.01.
equations:
  S: -lambda*S
  E: lambda*S - kappa*E
  I: kappa*rho1*E - (gamma_a + gamma_i + delta_i)*I
  P: kappa*rho2*E - (gamma_a + gamma_i + delta_p)*P
  A: kappa*(1 - rho1 - rho2)*E
  H: gamma_a*(I + P) - (gamma_r + delta_h)*H
  R: gamma_i*(I + P) + gamma_r*H
  F: delta_i*I + delta_p*P + delta_h*H
definitions:
  lambda: (beta*I + l*beta*H + beta_p*P)/N
infected: [E, I, P, H]
disease_free:
  S: N
parameters:
  beta: 2.55
  l: 1.56
  beta_p: 7.65
  kappa: 0.25
  rho1:
    value: 0.58
    bounds: [0, 1]
  rho2:
    value: 0.01
    bounds: [0, 1]
  gamma_a: 0.94
  gamma_i: 0.27
  gamma_r: 0.5
  delta_i: 3.5
  delta_p: 1
  delta_h: 0.3
  N: 44000
controls: [beta]
