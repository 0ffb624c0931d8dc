# A picture from a camera that has a diffuser or a coded mask in place of its lens.
version: 1
operators:
  - type: convolution     # add `kernel: psf.tif`, the capture of one point of light, or pass --kernel
priors:
  - type: dtlnet
  - type: non_negative
