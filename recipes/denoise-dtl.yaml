# Denoise with the learned diffusion alone: the quickest learned prior.
version: 1
priors:
  - type: dtl
