# After Moualeu, Bowong, Tewa and Emvudu (2012): TB among people with diabetes.
# The structure is recalled, and the values are illustrative: do not quote them as that paper's.
equations:
  S: Lambda - (foi + alpha + mu)*S
  E: (1 - p1)*foi*S + r*I - (sigma*foi + k1 + alpha + mu)*E
  I: p1*foi*S + (sigma*foi + k1)*E - (r + tau*alpha + d1 + mu)*I
  Sd: alpha*S - (theta*foi + delta + mu)*Sd
  Ed: (1 - p2)*theta*foi*Sd + alpha*E + r*Id - (sigma*theta*foi + k2 + delta + mu)*Ed
  Id: p2*theta*foi*Sd + (sigma*theta*foi + k2)*Ed + tau*alpha*I - (r + d2 + delta + mu)*Id
definitions: {N: S + E + I + Sd + Ed + Id, foi: beta*(I + eps*Id)/N}
infected: [E, I, Ed, Id]
parameters:
  {Lambda: 667685, mu: 1/53.5, beta: 6, eps: 1.1, alpha: 0.009, tau: 1.01, theta: 2, sigma: 0.15, p1: {value: 0.06, bounds: [0, 1]},
   p2: {value: 0.12, bounds: [0, 1]}, k1: 0.0013, k2: 0.0026, r: 0.74, d1: 0.275, d2: 0.34, delta: 0.005}
outputs: {prevalence: (I + Id)/N}
