# One picture from a burst, whose shifts are found. This is `pnp merge`.
version: 1
noise: auto               # that of one frame
priors:
  - type: dtlnet
