# After Aparicio, Capurro and Castillo-Chavez (2000): transmission in clusters of close contacts.
# The structure is recalled, and the values are illustrative: do not quote them as that paper's.
equations:
  S1: -(beta + gamma)*S1 + S2/N2*n*k*E2
  E1: beta*S1 - gamma*E1 + E2/N2*n*k*E2
  I: k*E2 - gamma*I
  S2: Lambda - mu*S2 + gamma*S1 - S2/N2*n*k*E2
  E2: gamma*E1 - (mu + k)*E2 - E2/N2*n*k*E2
definitions: {N2: S2 + E2}
infected: [S1, E1, I, E2]
new_infections: {S1: S2/N2*n*k*E2}
parameters: {Lambda: 1500, mu: 0.015, beta: 2, gamma: 1, n: 20, k: 0.002}
outputs: {prevalence: I/(S1 + E1 + I + N2)}
