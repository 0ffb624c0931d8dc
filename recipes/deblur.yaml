# Undo a blur. This is `pnp deblur`.
version: 1
operators:
  - type: convolution
    kernel: auto          # found from the picture; or a file such as psf.png, or pass --kernel
    boundary: unknown     # the scene goes on beyond the frame; or reflect, or periodic
noise: auto
saturation: 0.98          # brighter pixels count as clipped, so that highlights do not ring
volume: false             # each plane by itself; `deconvolve` takes a 3-D kernel
linear_light: false       # true if the blur came before the sRGB curve
priors:
  - type: dtlnet
    weight: 1             # raise it if the result rings or is grainy
