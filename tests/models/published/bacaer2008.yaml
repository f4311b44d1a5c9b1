# After Bacaër, Ouifki, Pretorius, Wood and Williams (2008): HIV and TB in a township.
# The structure is recalled, and the values are illustrative: do not quote them as that paper's.
equations:
  S1: B - S1*(k1*I1 + k2*I2)/P - mu1*S1 - f*H*S1
  E1: ((1 - p1)*S1 - q1*E1)*(k1*I1 + k2*I2)/P - (a1 + mu1)*E1 + b1*I1 - f*H*E1
  I1: (p1*S1 + q1*E1)*(k1*I1 + k2*I2)/P - (b1 + m1)*I1 + a1*E1 - f*H*I1
  S2: -S2*(k1*I1 + k2*I2)/P - mu2*S2 + f*H*S1
  E2: ((1 - p2)*S2 - q2*E2)*(k1*I1 + k2*I2)/P - (a2 + mu2)*E2 + b2*I2 + f*H*E1
  I2: (p2*S2 + q2*E2)*(k1*I1 + k2*I2)/P - (b2 + m2)*I2 + a2*E2 + f*H*I1
definitions: {P: S1 + E1 + I1 + S2 + E2 + I2, H: (S2 + E2 + I2)/P, f: d*exp(-lam*H)}
infected: [E1, I1, S2, E2, I2]
parameters:
  {B: 200, mu1: 0.02, mu2: 0.1, m1: 0.25, m2: 1.6, k1: 11.4, k2: 7.6, p1: {value: 0.11, bounds: [0, 1]},
   p2: {value: 0.3, bounds: [0, 1]}, q1: 0.077, q2: 0.225, a1: 0.0003, a2: 0.08, b1: 0.84, b2: 2.8, d: 0.7, lam: 5.9}
outputs: {hiv: H, tb: (I1 + I2)/P}
