# After Antia, Koella and Perrot (1996): growing and dormant bacteria against an immune response.
# The structure is recalled, and the values are illustrative: do not quote them as that paper's.
equations:
  P: r*P*(1 - P/K) - h*P*X - f*P + g*Q
  Q: f*P - g*Q - m*Q
  X: a + s*X*P/(k + P) - d*X
infected: [P, Q]
new_infections: {P: r*P}
parameters: {r: 1, K: 1e7, h: 0.001, f: 0.1, g: 0.05, m: 0.01, a: 10, s: 1, k: 1000, d: 0.1}
outputs: {dormant: Q/(1 + P + Q)}
