# yaml-language-server: $schema=../workflow/schemas/config.schema.json
# Without `sweeps`, every model gets a grid over its controls, a Sobol sweep and an LHS sweep. See docs/sweeps.md.
seed: 0
models: [models/*.yaml]
figures: [r0_under_critical]  # figures 3 to 9 of the paper of post_exposure
