# Malaria in humans and mosquitoes: Chitnis, Hyman and Cushing (2008), low transmission.
equations:
  S_h: Lambda_h + psi_h*N_h + rho_h*R_h - lam_h*S_h - f_h*S_h
  E_h: lam_h*S_h - nu_h*E_h - f_h*E_h
  I_h: nu_h*E_h - gamma_h*I_h - f_h*I_h - delta_h*I_h
  R_h: gamma_h*I_h - rho_h*R_h - f_h*R_h
  S_v: psi_v*N_v - lam_v*S_v - f_v*S_v
  E_v: lam_v*S_v - nu_v*E_v - f_v*E_v
  I_v: nu_v*E_v - f_v*I_v
definitions:
  N_h: S_h + E_h + I_h + R_h
  N_v: S_v + E_v + I_v
  f_h: mu_1h + mu_2h*N_h
  f_v: mu_1v + mu_2v*N_v
  lam_h: sigma_v*sigma_h/(sigma_v*N_v + sigma_h*N_h)*beta_hv*I_v
  lam_v: sigma_v*sigma_h/(sigma_v*N_v + sigma_h*N_h)*(beta_vh*I_h + beta_vh_tilde*R_h)
infected: [E_h, I_h, R_h, E_v, I_v]
parameters: {Lambda_h: 0.041, psi_h: 5.5e-05, psi_v: 0.13, sigma_v: 0.33, sigma_h: 4.3, beta_hv: 0.022, beta_vh: 0.24, beta_vh_tilde: 0.024, nu_h: 0.1, nu_v: 0.083, gamma_h: 0.0035, delta_h: 1.8e-05, rho_h: 0.0027,
  mu_1h: 8.8e-06, mu_2h: 2.0e-07, mu_1v: 0.033, mu_2v: 4.0e-05}
controls: [sigma_v, gamma_h]
outputs: {prevalence: I_h/N_h}
