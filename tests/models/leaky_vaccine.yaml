# A leaky vaccine in a constant population, after Arino, McCluskey and van den Driessche (2003).
equations:
  S: (1 - alpha)*d*N - d*S - beta*S*I/N - phi*S + theta*V + nu*R
  I: beta*S*I/N + sigma*beta*V*I/N - (d + gamma)*I
  R: gamma*I - (d + nu)*R
  V: alpha*d*N + phi*S - (d + theta)*V - sigma*beta*V*I/N
definitions:
  N: S + I + R + V
infected: [I]
parameters:
  alpha:
    value: 0.9
    bounds: [0, 1]
  beta: 0.4
  d: 3.653e-05
  gamma: 0.047619
  nu: 0.032258
  phi: 0.05
  theta: 0.000547945
  sigma:
    value: 0.1
    bounds: [0, 1]
initial:
  S: 990
  I: 10
controls: [beta, sigma]
