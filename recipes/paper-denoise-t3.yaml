# The paper's denoising, with 3 iterations of 3 stages.
version: 1
priors:
  - type: dtl
    model: paper-denoise-t3
    color: separate
solver:
  type: hqs
  iterations: 3
  rho: 1
  growth: 2
  # λ is the one learned for the noise level; `fidelity` overrides it.
