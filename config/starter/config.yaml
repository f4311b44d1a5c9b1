# `tbsweep run` in this folder runs these sweeps and writes the results to results/.
seed: 0                     # the same seed gives the same numbers
models: [models/*.yaml]     # relative to this file

sweeps:                     # without this key, every model gets the same three
  grid:                     # every combination of values of the first two controls
    design: grid
    # vary: {beta: {from: 2, to: 20, points: 200}, r: [0.5, 1, 2]}
  sobol:                    # Sobol indices, over the range of every parameter
    design: sobol
    samples: 4096
  lhs:                      # PRCC, and the uncertainty of R0 and the thresholds
    design: lhs
    samples: 4096
  # posterior:              # your own samples: one row for each sample, one column for each parameter
  #   design: table
  #   file: draws.csv
