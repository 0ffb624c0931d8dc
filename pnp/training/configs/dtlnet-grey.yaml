# DTLNet's model `grey`.
version: 1
dtlnet: {channels: 1, widths: [48, 96], stages: [4, 3], grainy: 0.05}
shrunk: 0.25
phases:
  - {optimizer: muon, steps: 10000, crops: 8, crop_size: 64, learning_rate: 0.008, falls_to: 0.75}
  - {optimizer: muon, steps: 6500, crops: 8, crop_size: 64, learning_rate: 0.004, falls_to: 0.25}
  - optimizer: muon       # through the solver, beside the denoising crops
    steps: 2000
    crops: 5
    crop_size: 64
    learning_rate: 0.0012
    problems:
      - operators: [{type: convolution, kernel: "shake:21", boundary: periodic}]
        noise: [0.7/255, 6/255]
        iterations: 6
        share: 3
      - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 6, share: 1.5}
      - {operators: [downsample], noise: [0, 4/255], iterations: 4}
  - optimizer: muon       # the other tasks learn only their schedules
    frozen: true
    steps: 120
    crop_size: 48
    solves: 2
    learning_rate: 0.06
    problems:
      - {operators: [random_projection], noise: [0, 3/255], iterations: 20}
      - operators: [{type: convolution, kernel: "shake:11"}, {type: mask, missing: 0.5}]
        noise: [0.5/255, 8/255]
        iterations: 8
