# After Rodrigues, Gomes and Rebelo (2007): two strains with reinfection, in fractions.
# The structure is recalled, and the values are illustrative: do not quote them as that paper's.
equations:
  S: b - (bs*Is + br*Ir + mu)*S
  Ls: (1 - phi)*bs*Is*S - (omega + phi*sigma*bs*Is + sigma*br*Ir + mu)*Ls + (1 - gamma)*ts*Is
  Lr: (1 - phi)*br*Ir*S + (1 - phi)*sigma*br*Ir*Ls - (omega + phi*sigma*br*Ir + phi*sigma*bs*Is + mu)*Lr + tr*Ir
  Is: phi*bs*Is*S + (omega + phi*sigma*bs*Is)*Ls + phi*sigma*bs*Is*Lr - (ts + mu + delta)*Is
  Ir: phi*br*Ir*S + phi*sigma*br*Ir*Ls + (omega + phi*sigma*br*Ir)*Lr + gamma*ts*Is - (tr + mu + delta)*Ir
definitions: {b: mu + delta*(Is + Ir)}
infected: [Ls, Lr, Is, Ir]
initial: {S: 0.99, Is: 0.009, Ir: 0.001}
parameters:
  {mu: 1/70, delta: 0.2, phi: {value: 0.1, bounds: [0, 1]}, omega: 0.0002, sigma: 0.25, ts: 2, tr: 1.5,
   gamma: {value: 0.003, bounds: [0, 1]}, bs: 40, br: 20}
outputs: {prevalence: Is + Ir}
