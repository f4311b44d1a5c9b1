# After Roeger, Feng and Castillo-Chavez (2009): TB and HIV co-infection.
# The structure is recalled, and the values are illustrative: do not quote them as that paper's.
equations:
  S: Lambda - beta*S*(I + J3)/N - lam*S*J/R - mu*S
  L: beta*(S + T)*(I + J3)/N - lam*L*J/R - (mu + k + r1)*L
  I: k*L - (mu + d + r2)*I
  T: r1*L + r2*I - beta*T*(I + J3)/N - lam*T*J/R - mu*T
  J1: lam*(S + T)*J/R - beta*J1*(I + J3)/N - (a1 + mu)*J1 + rs*J2
  J2: lam*L*J/R + beta*J1*(I + J3)/N - (a2 + mu + ks + rs)*J2
  J3: ks*J2 - (a3 + mu + ds)*J3
  A: a1*J1 + a2*J2 + a3*J3 - (mu + f)*A
definitions: {N: S + L + I + T + J1 + J2 + J3 + A, R: S + L + T + J1 + J2, J: J1 + J2 + J3}
infected: [L, I, J1, J2, J3, A]
parameters:
  {Lambda: 1500, mu: 0.0143, beta: 6, lam: 0.2, k: 0.5, ks: 1, r1: 3, r2: 1, rs: 3, d: 0.1, ds: 0.2, f: 0.5, a1: 0.1, a2: 0.2, a3: 0.3}
outputs: {hiv: J/N, tb: (I + J3)/N}
