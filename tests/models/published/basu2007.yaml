# After Basu and others (2007), for one strain: a community and its hospital wards.
# The structure is recalled, and the values are illustrative: do not quote them as that paper's.
equations:
  Sc: B - (lc + adm + mu)*Sc + dis*Sh
  Lc: (1 - p)*lc*Sc - (v + p*x*lc + adm + mu)*Lc + dis*Lh + cure*Ih
  Ic: p*lc*(Sc + x*Lc) + v*Lc - (seek + mt + mu)*Ic + leave*Ih
  Sh: adm*Sc - (lh + dis + mu)*Sh
  Lh: adm*Lc + (1 - p)*lh*Sh - (v + p*x*lh + dis + mu)*Lh
  Ih: seek*Ic + p*lh*(Sh + x*Lh) + v*Lh - (cure + leave + mt + mu)*Ih
definitions: {lc: bc*Ic/(Sc + Lc + Ic), lh: 365*(1 - exp(-q*Ih/(Sh + Lh + Ih)/air))}
infected: [Lc, Ic, Lh, Ih]
parameters:
  {B: 3000, mu: 0.02, bc: 8, q: 0.3, air: 4, p: {value: 0.14, bounds: [0, 1]}, x: 0.4, v: 0.001, adm: 0.05, dis: 25, seek: 1,
   cure: 6, leave: 2, mt: 0.3}
outputs: {nosocomial: lh*(Sh + Lh), cases: Ic + Ih}
