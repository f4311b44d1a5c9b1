# After Dowdy, Basu and Andrews (2013): subclinical and pre-diagnostic disease, with a birth for each death.
# The structure is recalled, and the values are illustrative: do not quote them as that paper's.
equations:
  U: mu*N + mt*(Pre + Cl) - foi*U - mu*U
  Lr: foi*(U + (1 - prot)*(Lo + Rec)) - (fast + stab + mu)*Lr
  Lo: stab*Lr - ((1 - prot)*foi + slow + mu)*Lo
  Sub: fast*Lr + slow*Lo + relapse*Rec - (s1 + cure + mu)*Sub
  Pre: s1*Sub - (s2 + cure + mt + mu)*Pre
  Cl: s2*Pre - (dx + cure + mt + mu)*Cl
  Rec: cure*(Sub + Pre + Cl) + dx*Cl - ((1 - prot)*foi + relapse + mu)*Rec
definitions: {N: U + Lr + Lo + Sub + Pre + Cl + Rec, foi: beta*(0.25*Sub + Pre + Cl)/N}
infected: [Lr, Lo, Sub, Pre, Cl, Rec]
initial: {U: 99000, Cl: 1000}
parameters:
  {mu: 0.022, mt: 0.2, beta: 13, prot: {value: 0.5, bounds: [0, 1]}, fast: 0.03, stab: 0.2, slow: 0.0005, relapse: 0.002, s1: 1.3,
   s2: 2.7, cure: 0.15, dx: 2}
outputs: {prevalence: 1e5*(Sub + Pre + Cl)/N}
