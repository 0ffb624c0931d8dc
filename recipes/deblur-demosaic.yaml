# Undo a lens's blur and the sensor's mosaic in one solve.
version: 1
operators:                # in the order in which they act on the scene
  - type: convolution     # add `kernel: psf.png`, or pass --kernel
  - type: bayer
priors:
  - type: dtlnet
