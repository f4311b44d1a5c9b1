# After Waaler, Geser and Andersen (1962), in continuous time: a population that grows.
# The structure is recalled, and the values are illustrative: do not quote them as that paper's.
equations:
  U: b*(U + I + C) - e*C*U/(U + I + C) - m1*U
  I: e*C*U/(U + I + C) - g*I + h*C - m1*I
  C: g*I - h*C - m2*C
infected: [I, C]
initial: {U: 6000, I: 3850, C: 150}
parameters: {b: 0.034, e: 1.6, m1: 0.014, m2: 0.07, g: 0.0085, h: 0.1}
outputs: {prevalence: C/(U + I + C)}
