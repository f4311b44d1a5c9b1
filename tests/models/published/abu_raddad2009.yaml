# After Abu-Raddad and others (2009), without age: fast and slow latency, three kinds of disease, and a vaccine.
# The structure is recalled, and the values are illustrative: do not quote them as that paper's.
equations:
  S: (1 - cover)*B + wane*V - (foi + mu)*S
  V: cover*B - ((1 - ve)*foi + wane + mu)*V
  Lf: p*foi*(S + (1 - ve)*V + (1 - q)*(Ls + R)) - (wf + mu)*Lf
  Ls: (1 - p)*foi*(S + (1 - ve)*V + (1 - q)*R) - (p*(1 - q)*foi + ws + mu)*Ls
  Isp: a*onset - (dx + nat + msp + mu)*Isp
  Isn: (1 - a)*pul*onset - (dx*rel + nat + msn + mu)*Isn
  Inp: (1 - a)*(1 - pul)*onset - (dx*rel + nat + msn + mu)*Inp
  Tr: dx*(Isp + rel*(Isn + Inp)) - (psi + mu)*Tr
  R: psi*Tr + nat*(Isp + Isn + Inp) - ((1 - q)*foi + mu)*R
definitions:
  N: S + V + Lf + Ls + Isp + Isn + Inp + Tr + R
  foi: beta*(Isp + 0.25*Isn + 0.1*Tr)/N
  onset: wf*Lf + ws*Ls
infected: [Lf, Ls, Isp, Isn, Inp, Tr]
parameters:
  {B: 1e6, mu: 0.016, beta: 14, cover: {value: 0.3, bounds: [0, 1]}, ve: {value: 0.6, bounds: [0, 1]}, wane: 0.03,
   p: {value: 0.15, bounds: [0, 1]}, q: {value: 0.65, bounds: [0, 1]}, wf: 1.5, ws: 0.00075, a: {value: 0.5, bounds: [0, 1]},
   pul: {value: 0.8, bounds: [0, 1]}, dx: 0.7, rel: 0.6, nat: 0.1, msp: 0.25, msn: 0.1, psi: 2}
outputs: {incidence: 1e6*onset/N}
