# After Zhou, Khan, Feng and Wu (2008): immigrants who arrive infected, so that no state is free of disease.
# The structure is recalled, and the values are illustrative: do not quote them as that paper's.
equations:
  SM: (1 - q)*Pi - b1*SM*IM - dM*SM
  EM: q*Pi + b1*SM*IM - (kM + dM)*EM
  IM: kM*EM - (rM + aM + dM)*IM
  SL: Lambda - b2*SL*IL - b3*SL*IM - dL*SL
  EL: b2*SL*IL + b3*SL*IM - (kL + dL)*EL
  IL: kL*EL - (rL + aL + dL)*IL
infected: [EM, IM, EL, IL]
parameters:
  {Pi: 223840, q: {value: 0.2, bounds: [0, 1]}, Lambda: 350000, b1: 1e-7, b2: 5e-8, b3: 1e-8, dM: 0.039, dL: 0.013, kM: 0.001,
   kL: 0.0005, rM: 0.8, rL: 0.8, aM: 0.06, aL: 0.06}
outputs: {cases: kM*EM + kL*EL}
