# Four stages of waning immunity, which make the endemic state oscillate.
equations:
  S: mu - beta*S*I - mu*S + 4*w*R4
  I: beta*S*I - (gamma + mu)*I
  R1: gamma*I - (4*w + mu)*R1
  R2: 4*w*R1 - (4*w + mu)*R2
  R3: 4*w*R2 - (4*w + mu)*R3
  R4: 4*w*R3 - (4*w + mu)*R4
infected: [I]
parameters: {beta: 55, gamma: 50, w: 0.2, mu: 0.01}
controls: [beta, gamma]
