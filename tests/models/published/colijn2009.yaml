# After Colijn, Cohen and Murray (2009): latent co-infection lets two strains coexist.
# The structure is recalled, and the values are illustrative: do not quote them as that paper's.
equations:
  S: 1 - (b1*I1 + b2*I2 + mu)*S
  L1: (1 - p)*b1*I1*S + c1*I1 - (x*b2*I2 + x*p*b1*I1 + r + mu)*L1
  L2: (1 - p)*b2*I2*S + c2*I2 - (x*b1*I1 + x*p*b2*I2 + r + mu)*L2
  L12: (1 - p)*x*(b2*I2*L1 + b1*I1*L2) - (x*p*(b1*I1 + b2*I2) + r + mu)*L12
  I1: p*b1*I1*(S + x*(L1 + L2 + L12)) + r*(L1 + w*L12) - (c1 + mt + mu)*I1
  I2: p*b2*I2*(S + x*(L1 + L2 + L12)) + r*(L2 + (1 - w)*L12) - (c2 + mt + mu)*I2
infected: [L1, L2, L12, I1, I2]
initial: {S: 50, I1: 0.1, I2: 0.1}
parameters:
  {mu: 0.02, b1: 0.2, b2: 0.13, p: {value: 0.12, bounds: [0, 1]}, x: 0.5, r: 0.002, w: {value: 0.5, bounds: [0, 1]}, c1: 1, c2: 0.5, mt: 0.25}
outputs: {resistant: I2}
