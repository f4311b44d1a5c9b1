# After Vynnycky and Fine (1997), without age: primary, endogenous and exogenous disease.
# The structure is recalled, and the values are illustrative: do not quote them as that paper's.
equations:
  S: mu*N + mt*(Ip + In) - (foi + mu)*S
  R1: foi*S - (dp + w + mu)*R1
  L: w*(R1 + R2) + rec*(Ip + In) - (dn + foi + mu)*L
  R2: foi*L - (dx + w + mu)*R2
  Ip: pos*onset - (rec + mt + mu)*Ip
  In: (1 - pos)*onset - (rec + mt + mu)*In
definitions: {N: S + R1 + L + R2 + Ip + In, foi: c*Ip/N, onset: dp*R1 + dn*L + dx*R2}
infected: [R1, L, R2, Ip, In]
initial: {S: 99990, Ip: 10}
parameters: {mu: 0.015, mt: 0.2, c: 11, dp: 0.03, dn: 0.0003, dx: 0.017, w: 0.2, rec: 0.3, pos: {value: 0.6, bounds: [0, 1]}}
outputs: {incidence: 1e5*onset/N, risk: foi}
