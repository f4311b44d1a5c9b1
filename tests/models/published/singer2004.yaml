# After Singer and Kirschner (2004): reinfection of the latent and the treated, with a backward bifurcation.
# The structure is recalled, and the values are illustrative: do not quote them as that paper's.
equations:
  U: b - beta*U*A/P - mu*U
  L: (1 - p)*beta*(U + st*T)*A/P - sl*p*beta*L*A/P - (r + tl + mu)*L
  A: p*beta*(U + sl*L + st*T)*A/P + r*L - (ta + mt + mu)*A
  T: tl*L + ta*A - st*beta*T*A/P - mu*T
definitions: {P: U + L + A + T}
infected: [L, A]
parameters: {b: 4000, mu: 0.015, beta: 9, p: {value: 0.1, bounds: [0, 1]}, sl: 1.5, st: 1.2, r: 0.001, tl: 0.002, ta: 1, mt: 0.3}
outputs: {prevalence: A/P}
