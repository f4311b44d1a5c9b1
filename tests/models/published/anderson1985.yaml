# After Anderson and Trewhella (1985): bovine TB in badgers, which can cycle.
# The structure is recalled, and the values are illustrative: do not quote them as that paper's.
equations:
  X: a*(X + H + theta*Y) - (b + gamma*N)*X - beta*X*Y
  H: beta*X*Y - (b + sigma + gamma*N)*H
  Y: sigma*H - (b + alpha + gamma*N)*Y
definitions: {N: X + H + Y, a: b + r, gamma: r/K}
infected: [H, Y]
initial: {X: 10, Y: 0.1}
parameters: {b: 0.4, r: 0.2, K: 13, beta: 1.54, sigma: 3, alpha: 1, theta: {value: 0.2, bounds: [0, 1]}}
outputs: {prevalence: Y/N}
