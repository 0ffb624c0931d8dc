# Denoise with the diffusion, which knows edges, and BM3D, which finds repeated texture.
version: 1
priors:                   # with no splits, each one's share is found from the picture
  - type: dtl
    weight: 1             # how strongly this prior smooths
  - type: bm3d
    weight: 1
