# Incidence in the square of the infected: Liu, Levin and Iwasa (1986), figure 3.
equations:
  I: a*I**2*S - I
  R: r*(I - R/h)
definitions:
  S: N0 - I - R
infected: [I]
new_infections:
  I: a*I**2*S
parameters: {a: 1, r: 0.997, h: 4, N0: 5.5}
controls: [N0]
