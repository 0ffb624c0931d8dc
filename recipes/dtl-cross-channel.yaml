# Denoise colour as the paper does: the diffusion on each channel, tied together by the cross-channel prior.
version: 1
priors:
  - type: dtl
    color: separate
  - type: cross_channel   # left out, with a warning, for a grey image
    weight: 0.5
    split: 1              # given, so that both share one solve as in the paper
solver:
  fidelity_scale: 2
