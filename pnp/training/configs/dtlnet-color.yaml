# DTLNet's model `color`.
version: 1
dtlnet: {channels: 3, widths: [48, 96], stages: [4, 3], grainy: 0.2}
shrunk: 0.5
phases:
  - {optimizer: muon, steps: 10000, crops: 8, crop_size: 64, learning_rate: 0.008, falls_to: 0.62}
  - {optimizer: muon, steps: 5500, crops: 8, crop_size: 64, learning_rate: 0.004, falls_to: 0.35}
  - optimizer: muon       # through the solver, beside the denoising crops
    steps: 3200
    crops: 5
    crop_size: 64
    learning_rate: 0.0015
    problems:
      - {operators: [bayer], noise: 0, iterations: 4, color: true, share: 3}
      - {operators: [bayer], noise: [0, 12/255], iterations: 4, color: true}
      - operators: [{type: convolution, kernel: "shake:21", boundary: periodic}]
        noise: [0.7/255, 6/255]
        iterations: 6
        color: true
      - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 6, color: true, share: 0.7}
      - {operators: [downsample], noise: 0, iterations: 3, color: true, share: 1}
      - {operators: [downsample], noise: [0, 6/255], iterations: 3, color: true, share: 0.5}
  - optimizer: muon       # the other tasks learn only their schedules
    frozen: true
    steps: 120
    crop_size: 48
    solves: 2
    learning_rate: 0.06
    problems:
      - {operators: [random_projection], noise: [0, 3/255], iterations: 20, color: true}
      - operators: [{type: convolution, kernel: "shake:11"}, bayer]
        noise: [0.5/255, 8/255]
        iterations: 8
        color: true
