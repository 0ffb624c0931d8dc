# Denoise with the diffusion, which knows edges, and BM3D, which finds repeated texture.
version: 1
priors:
  - type: dtl
    weight: 0.4           # over the split: how strongly this prior smooths
    split: 0.5            # its say in the mean of the priors' proposals
  - type: bm3d
    weight: 1
    split: 1
solver:
  type: hqs
  fidelity_scale: 0.28    # puts back no more noise than the second, weak iteration takes out
