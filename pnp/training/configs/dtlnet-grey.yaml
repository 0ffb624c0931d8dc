# DTLNet's grey model. It needs the `train` extra.
version: 1
dtlnet: {channels: 1, widths: [48, 96], stages: [4, 3], grainy: 0.05}
shrunk: 0.25
phases:
  - {optimizer: muon, steps: 40000, crops: 8, crop_size: 64, learning_rate: 0.008}
