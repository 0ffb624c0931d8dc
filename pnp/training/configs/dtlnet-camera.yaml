# The network that DTLNet's `default` hands mosaics and JPEGs to.
version: 1
start_from: default
seed: 14
dtlnet: {grey: 0.18, grainy: 0.32, dark: 0.5, compressed: 0.22, starry: 0.02, glaring: 0.04, overstated: 0.04, compact: true}
shrunk: 0.25
generated: 0.02
recolored: 0.25
textured: 0.6
problems:
  - {operators: [bayer], noise: 0, iterations: 4, color: true, saturated: 0.3, share: 4}
  - {operators: [bayer], noise: [1/255, 20/255], iterations: 4, color: true, saturated: 0.2, share: 1}
phases:
  - {optimizer: muon, steps: 9000, crops: 20, solves: 3, solve_limit: 5, crop_size: 64, learning_rate: 0.002, falls_to: 0.3}
  - {optimizer: muon, steps: 1000, crops: 14, solves: 2, solve_limit: 6, crop_size: 96, learning_rate: 0.0006}
  # Those two jobs alone, and grey JPEGs too.
  - optimizer: muon
    steps: 3600
    crops: 18
    solves: 2
    solve_limit: 5
    crop_size: 64
    learning_rate: 0.0013
    shrunk: 0.4
    dtlnet: {grey: 0.55, grainy: 0.02, compressed: 0.9, overstated: 0.02}
