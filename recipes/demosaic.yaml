# Make RGB from a Bayer mosaic, and denoise it in the same solve. This is `pnp demosaic`.
version: 1
operators:
  - type: bayer           # 'pattern' is the top-left 2×2 block, row by row: the file's own, or else RGGB
noise: auto               # 0 leaves the measured values exactly as they are
priors:
  - type: dtlnet
