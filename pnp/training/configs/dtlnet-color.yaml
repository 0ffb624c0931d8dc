# DTLNet's colour model. It needs the `train` extra.
version: 1
dtlnet: {channels: 3, widths: [48, 96], stages: [4, 3], grainy: 0.2}
shrunk: 0.5
phases:
  - {optimizer: muon, steps: 10000, crops: 8, crop_size: 64, learning_rate: 0.008, falls_to: 0.62}
  - {optimizer: muon, steps: 5500, crops: 8, crop_size: 64, learning_rate: 0.004, falls_to: 0.35}
