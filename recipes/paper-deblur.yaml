# The paper's deblurring, with its mixed model.
version: 1
operators:
  - type: convolution     # add `kernel: psf.png`, or pass --kernel
priors:
  - type: dtl
    model: paper-mixed-t3
    color: separate
solver:
  type: hqs
  iterations: 3
  rho: 1
  growth: 2
  # λ is the one learned for the noise level; `fidelity` overrides it.
