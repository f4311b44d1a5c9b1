seed: 7
models: [sis.yaml]
sweeps:
  line: {design: grid, vary: {beta: {from: 0.5, to: 2, points: 4}}, set: {gamma: 1.25}}
