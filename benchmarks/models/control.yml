# The problems of optimal_control.py, with illustrative values. The problem of Jung, Lenhart and Feng is a shipped example.
post_exposure:
  equations:
    S: Lambda - force*S - d*S
    E: force*S - (omega + d)*E
    L_f: p*omega*E - (rho + alpha + d)*L_f
    L_s: (1 - p)*omega*E - (epsilon + sigma + d)*L_s
    I: alpha*L_f + epsilon*L_s + theta*R - (r + d + d_T)*I
    R: rho*L_f + sigma*L_s + r*I - (theta + d)*R
  definitions: {force: beta*I/(S + E + L_f + L_s + I + R)}
  infected: [E, L_f, L_s, I, R]
  initial: {S: 101634882, E: 2500000, L_f: 200000, L_s: 3000000, I: 150000, R: 50000}
  parameters: {Lambda: 44898, beta: 0.851, p: 0.45, omega: 0.166667, rho: 40, alpha: 0.0052632, epsilon: 0.000365297,
    sigma: 25, r: 0.25, theta: 0.0833333, d: 0.014286, d_T: 0.35, B_1: 10, B_2: 100, B_3: 200000}
  horizon: 20
  optimal_control:
    choose: {rho: [20, 60], sigma: [12, 38], r: [0.25, 3]}
    minimize: integral(I + L_f + L_s + B_1/2*(rho - 40)^2 + B_2/2*(sigma - 25)^2 + B_3/2*(r - 0.25)^2, 0, 20)
four_controls:
  equations:
    S: Lambda - force*S - (u_2*v + mu)*S + wane*V
    V: u_2*v*S - sigma*force*V - (wane + mu)*V
    L: (1 - p)*force*(S + sigma*V) - (k + u_3*tau + mu)*L
    I: p*force*(S + sigma*V) + k*L + theta*R - (r + u_4*c + d + mu)*I
    R: u_3*tau*L + (r + u_4*c)*I - (theta + mu)*R
  definitions: {force: (1 - u_1)*beta*I/(S + V + L + I + R)}
  infected: [L, I, R]
  parameters: {Lambda: 15000, beta: 8, p: 0.08, k: 0.002, theta: 0.0003, r: 0.8, d: 0.15, mu: 1/70, sigma: 0.4, wane: 0.1,
    v: 0.3, tau: 0.2, c: 1.5, u_1: 0, u_2: 0, u_3: 0, u_4: 0, B_1: 2000, B_2: 300, B_3: 100, B_4: 1500, w: 2, discount: 0.03}
  start: {time: 2025, state: endemic}
  horizon: 2045
  optimal_control:
    choose: {u_1: [0, 0.6], u_2: [0, 1], u_3: [0, 1], u_4: [0, 1]}
    minimize: >-
      integral(exp(-discount*(t - 2025))*(I + B_1/2*u_1^2 + B_2/2*u_2^2 + B_3/2*u_3^2 + B_4/2*u_4^2), 2025, 2045)
      + w*at(I, 2045)
two_optima:
  equations:
    S: mu*N - (1 - u)*beta*S*I/N - mu*S
    L: (1 - u)*beta*S*I/N - (k + mu)*L
    I: k*L - (r + mu)*I
    R: r*I - mu*R
  definitions: {N: S + L + I + R}
  infected: [L, I]
  initial: {S: 9980, L: 10, I: 10}
  parameters: {beta: 10, k: 2, r: 2, mu: 1/70, u: 0, B: 1200}
  horizon: 10
  optimal_control:
    choose: {u: [0, 0.95]}
    minimize: integral(I + B/2*u^2, 0, 10)
bang_bang:
  equations:
    S: mu*N - beta*I*S/N - mu*S
    L_1: beta*I*(S + sigma*L_2 + sigma_R*R)/N - (delta + tau_1 + mu)*L_1
    I: phi*delta*L_1 + omega*L_2 + omega_R*R - (tau_0 + epsilon_1*u_1 + mu)*I
    L_2: (1 - phi)*delta*L_1 - sigma*beta*I*L_2/N - (omega + epsilon_2*u_2 + tau_2 + mu)*L_2
    R: (tau_0 + epsilon_1*u_1)*I + tau_1*L_1 + (tau_2 + epsilon_2*u_2)*L_2 - sigma_R*beta*I*R/N - (omega_R + mu)*R
  infected: [L_1, I, L_2, R]
  initial: {S: 19000, L_1: 9000, I: 1250, L_2: 500, R: 250}
  parameters: {N: 30000, beta: 100, mu: 1/70, delta: 12, phi: 0.05, omega: 0.0002, omega_R: 0.00002, sigma: 0.25,
    sigma_R: 0.25, tau_0: 2, tau_1: 2, tau_2: 1, epsilon_1: 0.5, epsilon_2: 0.5, u_1: 0, u_2: 0, W_1: 50, W_2: 50}
  horizon: 5
  optimal_control:
    choose: {u_1: [0, 1], u_2: [0, 1]}
    minimize: integral(I + L_2 + W_1*u_1 + W_2*u_2, 0, 5)
budget:
  equations:
    S: mu*N + d*I - beta*S*I/N - mu*S
    L: beta*S*I/N - (k + 0.2*u_1 + mu)*L
    I: k*L - (r + u_2 + d + mu)*I
    R: 0.2*u_1*L + (r + u_2)*I - mu*R
  definitions: {N: S + L + I + R}
  infected: [L, I]
  initial: {S: 60000, L: 30000, I: 150, R: 9850}
  parameters: {beta: 8, k: 0.005, r: 0.7, d: 0.2, mu: 0.015, u_1: 0, u_2: 0, B_1: 100, B_2: 200, courses: 10000}
  horizon: 10
  optimal_control:
    choose: {u_1: [0, 1], u_2: [0, 1]}
    minimize: integral(I + B_1/2*u_1^2 + B_2/2*u_2^2, 0, 10)
    subject_to: ["integral(0.2*u_1*L, 0, 10) <= courses"]
peak_cap:
  equations: {S: -(1 - u)*beta*S*I, I: (1 - u)*beta*S*I - gamma*I, R: gamma*I}
  infected: [I]
  initial: {S: 0.99, I: 0.01}
  parameters: {beta: 0.5, gamma: 0.25, u: 0, beds: 0.1}
  horizon: 100
  optimal_control:
    choose: {u: [0, 0.5]}
    minimize: integral(u, 0, 100)
    subject_to: ["peak(I, 0, 100) <= beds"]
ages:
  strata: {age: [a0, a15, a30, a45, a60, a75]}
  equations:
    S[age]: births[age] - force[age]*S[age] - (mu[age] + g[age])*S[age] + g[age - 1]*S[age - 1]
    E[age]: force[age]*(S[age] + sigma*(L[age] + R[age])) - (k + s + u_1 + mu[age] + g[age])*E[age] + g[age - 1]*E[age - 1]
    L[age]: (s + u_1)*E[age] - (sigma*force[age] + omega + mu[age] + g[age])*L[age] + g[age - 1]*L[age - 1]
    I[age]: k*E[age] + omega*L[age] - (r + u_2 + d + mu[age] + g[age])*I[age] + g[age - 1]*I[age - 1]
    R[age]: (r + u_2)*I[age] - (sigma*force[age] + mu[age] + g[age])*R[age] + g[age - 1]*R[age - 1]
  definitions:
    N[age]: S[age] + E[age] + L[age] + I[age] + R[age]
    force[age]: beta*(0.6*sum(I[a] for a in age)/sum(N[a] for a in age) + 0.4*I[age]/N[age])
  infected: [E, L, I]
  initial: {"S[age]": 100000, "E[age]": 3000, "L[age]": 40000, "I[age]": 400, "R[age]": 5000}
  parameters: {"births[age]": [15000, 0, 0, 0, 0, 0], "mu[age]": [0.003, 0.002, 0.004, 0.01, 0.03, 0.1],
    "g[age]": [1/15, 1/15, 1/15, 1/15, 1/15, 0], beta: 12, sigma: 0.4, k: 0.1, s: 0.9, omega: 0.001, r: 0.7, d: 0.2,
    u_1: 0, u_2: 0, B_1: 1000, B_2: 600}
  horizon: 20
  optimal_control:
    choose: {u_1: [0, 1], u_2: [0, 2]}
    minimize: integral(sum(I[a] for a in age) + B_1/2*u_1^2 + B_2/2*u_2^2, 0, 20)
