# Three stages in one pass, as TRD has, refined for σ = 15 alone.
version: 1
start_from: k3-t1.npz
problems:
  - noise: 15/255
phases:
  - {iterations: 1, steps: 40, crops: 105}
