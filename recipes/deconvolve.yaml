# Deconvolve photon counts, in a picture or a volume, for measuring from. This is `pnp deconvolve`.
version: 1
operators:
  - type: convolution     # add `kernel: psf.tif`, a formula or `stars`, or pass --kernel
    centre: true          # a measured bead is moved onto its peak
data_term: poisson        # gain, offset and read_noise are estimated unless they are given
background: auto          # or a level in counts
in_counts: true           # the result is float32 in the input's units, with the background still in
priors:
  - type: hessian
    weight: 1             # raise it for a smoother result
  - type: calm            # smooth light stays smooth
  - type: non_negative
solver:
  type: admm
  relaxation: 1.6
