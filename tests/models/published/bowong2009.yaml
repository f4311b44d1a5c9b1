# After Bowong and Tewa (2009): patients who are lost sight of, with mass action.
# The structure is recalled, and the values are illustrative: do not quote them as that paper's.
equations:
  S: Λ - β*S*(I + δ*L) - μ*S
  E: β*(1 - p)*S*(I + δ*L) + r2*I - (μ + k*(1 - r1))*E
  I: β*p*S*(I + δ*L) + k*(1 - r1)*E + γ*L - (μ + d1 + φ + r2)*I
  L: φ*I - (μ + d2 + γ)*L
infected: [E, I, L]
parameters:
  {Λ: 2000, β: 4e-5, δ: 1, μ: 0.0186, p: {value: 0.1, bounds: [0, 1]}, r1: {value: 0.2, bounds: [0, 1]}, r2: 0.8182, k: 0.005,
   γ: 0.01, d1: 0.0227, d2: 0.2, φ: 0.02}
outputs: {lost: L/(S + E + I + L)}
