# After Murphy, Singer, Anderson and Kirschner (2002): a genetically susceptible subpopulation.
# The structure is recalled, and the values are illustrative: do not quote them as that paper's.
equations:
  Un: b*(1 - nu) - bw*Un*Tn/P - bx*Un*Ts/P - mu*Un
  Us: b*nu - by*Us*Tn/P - bz*Us*Ts/P - mu*Us
  Ln: (1 - pn)*bw*Un*Tn/P + (1 - pn)*bx*Un*Ts/P - rn*Ln - mu*Ln
  Ls: (1 - ps)*by*Us*Tn/P + (1 - ps)*bz*Us*Ts/P - rs*Ls - mu*Ls
  Tn: pn*bw*Un*Tn/P + pn*bx*Un*Ts/P + rn*Ln - mu*Tn - mt*Tn
  Ts: ps*by*Us*Tn/P + ps*bz*Us*Ts/P + rs*Ls - mu*Ts - mt*Ts
definitions: {P: Un + Us + Ln + Ls + Tn + Ts}
infected: [Ln, Ls, Tn, Ts]
parameters:
  {b: 25567802, nu: {value: 0.3, bounds: [0, 1]}, mu: 0.01587, mt: 0.8, bw: 5, bx: 7, by: 7, bz: 9,
   pn: {value: 0.1, bounds: [0, 1]}, ps: {value: 0.2, bounds: [0, 1]}, rn: 0.0017, rs: 0.0033}
outputs: {prevalence: 1e5*(Tn + Ts)/P}
