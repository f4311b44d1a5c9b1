seed: 7
models: [sis.yaml]
sweeps:
  ranks: {design: lhs, samples: 20, chunk_rows: 10, outputs: [R0]}
  global: {design: sobol, samples: 8, outputs: [R0], columns: [R0]}
