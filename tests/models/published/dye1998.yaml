# After Dye, Garnett, Sleeman and Williams (1998), without age: DOTS, with failed treatment and self-cure.
# The structure is recalled, and the values are illustrative: do not quote them as that paper's.
equations:
  S: B - (foi + mu)*S
  L: (1 - p)*foi*S - (v + x*p*foi + mu)*L + det*cure*(Ti + Tn)
  Ti: f*new + conv*Tn + rn*Ni + rf*F - (det + nc + mi + mu)*Ti
  Tn: (1 - f)*new - (conv + det + nc + mn + mu)*Tn
  F: det*(1 - cure)*(Ti + Tn) - (rf + mu)*F
  Ni: nc*(Ti + Tn) - (rn + mu)*Ni
definitions: {N: S + L + Ti + Tn + F + Ni, foi: beta*(Ti + phi*F)/N, new: p*foi*S + (v + x*p*foi)*L}
infected: [L, Ti, Tn, F, Ni]
parameters:
  {B: 2000, mu: 0.02, beta: 12, p: {value: 0.14, bounds: [0, 1]}, v: 0.0001, x: {value: 0.35, bounds: [0, 1]},
   f: {value: 0.65, bounds: [0, 1]}, conv: 0.015, det: 0.5, cure: {value: 0.7, bounds: [0, 1]}, nc: 0.2, mi: 0.3, mn: 0.21,
   rn: 0.03, rf: 0.3, phi: 0.25}
outputs: {incidence: 1e5*new/N}
