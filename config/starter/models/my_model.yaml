# The file's name is the model's name. Only equations, infected and parameters are required.
# Check it with: tbsweep analyze models/my_model.yaml
title: TB with fast and slow progression
time_unit: year

equations:                  # compartment: right-hand side
  S: Lambda - infection - mu*S
  L: (1 - p)*infection - (k + mu)*L
  I: p*infection + k*L - (r + d + mu)*I
  R: r*I - mu*R

definitions:                # names for parts of the equations
  N: S + L + I + R
  infection: beta*S*I/N

infected: [L, I]            # every compartment that carries the infection, latent ones too

parameters:                 # `range`: the values to sample. `bounds`: the values that are possible.
  Lambda: {value: 1500, description: births, unit: people per year}
  beta: {value: 10, range: [2, 20], description: effective contact rate, unit: per year}
  p: {value: 0.1, range: [0.05, 0.15], bounds: [0, 1], description: fraction with fast progression}
  k: {value: 0.002, range: [0.001, 0.004], description: reactivation rate, unit: per year}
  r: {value: 1, range: [0.2, 4], description: treatment rate, unit: per year}
  d: {value: 0.15, description: death rate from TB, unit: per year}
  mu: {value: 1/70, description: natural death rate, unit: per year}

initial: {S: 100000, I: 10} # the start of the trajectory
controls: [beta, r]         # what you can change: these get thresholds, heat maps and bifurcation diagrams
outputs:                    # computed at equilibrium for every sample
  prevalence: I/N
