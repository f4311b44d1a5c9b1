# After Ziv, Daley and Blower (2001): therapy for early and for long-term latent infection.
# The structure is recalled, and the values are illustrative: do not quote them as that paper's.
equations:
  X: Pi - beta*X*T - mu*X
  L1: beta*X*T - (p*delta + (1 - p)*delta + mu + e1)*L1
  L2: (1 - p)*delta*L1 - (nu + mu + e2)*L2
  T: p*delta*L1 + nu*L2 - (mu + mu_T + phi)*T
  C: e1*L1 + e2*L2 + phi*T - mu*C
infected: [L1, L2, T]
parameters: {Pi: 1500, beta: 1.5e-4, mu: 0.02, p: {value: 0.05, bounds: [0, 1]}, delta: 1.5, nu: 0.00256, e1: 0.1, e2: 0.002, mu_T: 0.139, phi: 0.5}
outputs: {cases: p*delta*L1 + nu*L2}
