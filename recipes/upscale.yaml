# Enlarge by a whole factor. This is `pnp upscale`.
version: 1
operators:
  - type: downsample
    factor: 2
    filter: bicubic       # how the picture was shrunk; box for a sensor's binning
noise: auto
priors:
  - type: dtlnet
solver:
  iterations: 6           # fewer are quicker and softer
