# TB with failed treatment, after van den Driessche and Watmough (2002).
equations:
  S: b - d*S - beta1*S*I/N
  L: beta1*S*I/N + beta2*T*I/N - (d + nu + r1)*L + p*r2*I
  I: nu*L - (d + r2)*I
  T: r1*L + (1 - p)*r2*I - d*T - beta2*T*I/N
definitions:
  N: S + L + I + T
infected: [L, I]
parameters:
  b: 0.02
  d: 0.02
  beta1: 10
  beta2: 5
  nu: 0.1
  r1: 0.3
  r2: 1
  p:
    value: 0.2
    bounds: [0, 1]
controls: [beta1, r1]
