# One stage, three iterations.
version: 1
start_from: k1-t1.npz
problems:
  - noise: [5/255, 25/255]
    levels: 21
phases:
  - {iterations: 3, steps: 40, crops: 105}
