# The network that stands in for DTLNet's `default` on white noise in grey pictures.
version: 1
start_from: default
seed: 12
dtlnet: {grey: 1, grainy: 0, compressed: 0, starry: 0.015, overstated: 0, highest_noise: 65/255, draft: null, stages: [4, 6, 5]}
shrunk: 0.15
generated: 0.01
textured: 0.6
phases:
  - {optimizer: muon, steps: 6000, crops: 24, crop_size: 80, learning_rate: 0.0022, falls_to: 0.5}
  # Larger crops, and more stars.
  - optimizer: muon
    steps: 2600
    crops: 22
    crop_size: 96
    learning_rate: 0.0011
    dtlnet: {starry: 0.035, compact: true}
