# The last leg of the default DTLNet's grey denoiser, after dtlnet-grey-denoiser: larger crops, and more stars.
version: 1
start_from: default
seed: 13
dtlnet: {grey: 1, grainy: 0, compressed: 0, starry: 0.035, overstated: 0, highest_noise: 65/255, draft: null, stages: [4, 6, 5], compact: true}
shrunk: 0.15
generated: 0.01
textured: 0.6
phases:
  - {optimizer: muon, steps: 2600, crops: 22, crop_size: 96, learning_rate: 0.0011}
