# After ReVelle, Lynn and Feldmann (1967): BCG, prophylaxis and treatment.
# The structure is recalled, and the values are illustrative: do not quote them as that paper's.
equations:
  x1: B - beta*x1*y/N - (v + mu)*x1
  x2: v*x1 - beta*x2*y/N - mu*x2
  x3: beta*x1*y/N - (k1 + pr + mu)*x3
  x4: beta*x2*y/N - (k2 + mu)*x4
  x5: pr*x3 - (k3 + mu)*x5
  y: k1*x3 + k2*x4 + k3*x5 + r1*x7 + r2*x8 - (n + c + mu + mt)*y
  x7: n*y - (r1 + mu)*x7
  x8: c*y - (r2 + mu)*x8
definitions: {N: x1 + x2 + x3 + x4 + x5 + y + x7 + x8}
infected: [x3, x4, x5, y, x7, x8]
parameters: {B: 3000, beta: 4, v: 0.02, mu: 0.014, k1: 0.0044, k2: 0.0009, k3: 0.001, pr: 0.005, n: 0.1, c: 0.2, mt: 0.07, r1: 0.02, r2: 0.004}
outputs: {prevalence: y/N}
