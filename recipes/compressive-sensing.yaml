# Recover an image from random projections of it, kept in a .npy file.
version: 1
operators:
  - type: random_projection   # add `shape: [256, 256]`, or pass --set operators.0.shape=[256,256]
    fraction: 0.25            # measurements for each pixel
    seed: 0
noise: 0                      # or auto, which takes about twice as long
priors:
  - type: dtl
solver:
  iterations: 26          # without this line it takes more, which is slower and a little better
