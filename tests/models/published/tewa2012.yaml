# After Tewa, Bowong and Mewoli (2012): two patches, between which only the healthy and the latent travel.
# The structure is recalled, and the values are illustrative: do not quote them as that paper's.
equations:
  S1: A1 - b1*S1*I1/N1 - (mu + a1)*S1 + a2*S2
  E1: (1 - p)*b1*S1*I1/N1 + g1*I1 - (mu + k + a1)*E1 + a2*E2
  I1: p*b1*S1*I1/N1 + k*E1 - (mu + d + g1)*I1
  S2: A2 - b2*S2*I2/N2 - (mu + a2)*S2 + a1*S1
  E2: (1 - p)*b2*S2*I2/N2 + g2*I2 - (mu + k + a2)*E2 + a1*E1
  I2: p*b2*S2*I2/N2 + k*E2 - (mu + d + g2)*I2
definitions: {N1: S1 + E1 + I1, N2: S2 + E2 + I2}
infected: [E1, I1, E2, I2]
parameters: {A1: 100, A2: 3000, b1: 7, b2: 3, p: {value: 0.1, bounds: [0, 1]}, mu: 0.019, k: 0.003, d: 0.1, g1: 0.5, g2: 0.9, a1: 0.05, a2: 0.01}
outputs: {prevalence: (I1 + I2)/(N1 + N2)}
