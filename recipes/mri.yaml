# An image from k-space, (coil, Y, X). Samples that were not taken are zero.
version: 1
operators:
  - type: coils           # the maps are found from the centre of k-space; or `maps:` a file of them
  - type: fourier         # off the grid, add `trajectory: FILE.npy` and `shape: [256, 256]`
solver:
  iterations: 16
  momentum: 0.55
  fidelity_scale: 0.75
