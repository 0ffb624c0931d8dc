# A lens that is softer towards the corners.
version: 1
operators:
  - type: varying_convolution
    kernels:              # or a .npy file of (rows, columns, h, w), or `stars:3x3`
      - ["gaussian:2.5", "gaussian:1.8", "gaussian:2.5"]
      - ["gaussian:1.8", "gaussian:0.7", "gaussian:1.8"]
      - ["gaussian:2.5", "gaussian:1.8", "gaussian:2.5"]
