# Denoise with the diffusion, which knows edges, and BM3D, which finds repeated texture.
version: 1
priors:
  - type: dtl
  - type: bm3d
    weight: 1             # how strongly this prior smooths
    split: 1              # its say in the mean of the priors' proposals
