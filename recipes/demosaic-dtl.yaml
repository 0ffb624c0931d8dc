# Demosaic with the diffusion and the cross-channel prior.
version: 1
operators:
  - type: bayer
priors:
  - type: dtl
  - type: cross_channel
    weight: 2
    split: 0.5
