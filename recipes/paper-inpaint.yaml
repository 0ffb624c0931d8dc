# The paper's inpainting, with a denoising model that never saw a mask.
version: 1
operators:
  - type: mask            # add `missing: holes.png`, or pass --missing
priors:
  - type: dtl
    model: paper-denoise-t5
    color: separate
solver:
  type: hqs
  iterations: 5
  rho: 1
  growth: 2
  # λ is the one learned for the noise level; `fidelity` overrides it.
