# After Trauer, Denholm and McBryde (2014): BCG and MDR-TB by amplification, with births in proportion to the population.
# The structure is recalled, and the values are illustrative: do not quote them as that paper's.
equations:
  SA: (1 - iota)*pi*N - (ld + lm + mu)*SA
  SB: iota*pi*N + phi*T + phim*Tm - (chi*(ld + lm) + mu)*SB
  LA: ld*SA + chi*ld*(SB + LB + LBm) - (eps + kappa + mu)*LA
  LAm: lm*SA + chi*lm*(SB + LB + LBm) - (eps + kappa + mu)*LAm
  LB: kappa*LA + gamma*I - (chi*(ld + lm) + nu + mu)*LB
  LBm: kappa*LAm + gamma*Im - (chi*(ld + lm) + nu + mu)*LBm
  I: eps*LA + nu*LB + (1 - eta)*omega*T - (gamma + delta + mui)*I
  Im: eps*LAm + nu*LBm + eta*omega*T + omega*Tm - (gamma + deltam + mui)*Im
  T: delta*I - (phi + omega + mut)*T
  Tm: deltam*Im - (phim + omega + mut)*Tm
definitions:
  N: SA + SB + LA + LAm + LB + LBm + I + Im + T + Tm
  ld: beta*rho*(I + o*T)/N
  lm: fit*beta*rho*(Im + o*Tm)/N
infected: [LA, LAm, LB, LBm, I, Im, T, Tm]
initial: {SA: 999000, I: 1000}
parameters:
  {pi: 0.025, iota: {value: 0.65, bounds: [0, 1]}, mu: 0.016, mui: 0.37, mut: 0.185, beta: 38, rho: 0.35, fit: 0.5, o: 0.21, chi: 0.49,
   eps: 0.067, kappa: 0.43, nu: 0.00375, gamma: 0.21, delta: 0.72, deltam: 0.1, phi: 2, phim: 0.5, omega: 0.25,
   eta: {value: 0.035, bounds: [0, 1]}}
outputs: {prevalence: (I + Im)/N}
