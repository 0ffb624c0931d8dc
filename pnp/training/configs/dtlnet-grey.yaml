# DTLNet's grey model. It needs the `train` extra.
version: 1
dtlnet: {channels: 1, widths: [48, 96], stages: [4, 3], grainy: 0.05}
shrunk: 0.25
phases:
  - {optimizer: muon, steps: 10000, crops: 8, crop_size: 64, learning_rate: 0.008, falls_to: 0.75}
  - {optimizer: muon, steps: 6500, crops: 8, crop_size: 64, learning_rate: 0.004, falls_to: 0.25}
