# A further leg of the default DTLNet. Give each leg a seed of its own.
version: 1
start_from: default
seed: 2
dtlnet: {compressed: 0.08}
shrunk: 0.3
generated: 0.07
recolored: 0.5
textured: 0.6
problems:
  - {operators: [bayer], noise: 0, iterations: 4, color: true, share: 5}
  - {operators: [bayer], noise: [0, 12/255], iterations: 4, color: true, share: 0.4}
  - {operators: [{type: convolution, kernel: "shake:21", boundary: periodic}], noise: [0.7/255, 5/255], iterations: 4, share: 2.4}
  - {operators: [{type: convolution, kernel: "shake:21", boundary: periodic}], noise: [0.7/255, 8/255], iterations: 4, color: true, share: 0.8}
  - {operators: [{type: convolution, kernel: "gaussian:1.5", boundary: periodic}], noise: [0.7/255, 10/255], iterations: 4, share: 0.3}
  - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 6, share: 0.7}
  - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 6, color: true, share: 0.2}
  - {operators: [downsample], noise: 0, iterations: 4, color: true, share: 1.2}
  - {operators: [downsample], noise: [0, 6/255], iterations: 4, share: 0.3}
phases:
  - {optimizer: muon, steps: 5000, crops: 16, crop_size: 64, learning_rate: 0.0055, falls_to: 0.75, problems: []}
  - {optimizer: muon, steps: 2800, crops: 14, solves: 2, crop_size: 64, learning_rate: 0.004, falls_to: 0.65}
  - {optimizer: muon, steps: 2550, crops: 10, solves: 3, crop_size: 64, learning_rate: 0.0026, falls_to: 0.32}
  - {optimizer: muon, steps: 700, crops: 8, solves: 2, crop_size: 96, learning_rate: 0.0009}
  - optimizer: muon       # the other tasks learn only their schedules
    frozen: true
    steps: 80
    crop_size: 48
    solves: 2
    learning_rate: 0.07
    problems:
      - {operators: [random_projection], noise: [0, 3/255], iterations: 20}
      - operators: [{type: convolution, kernel: "shake:11"}, bayer]
        noise: [0.5/255, 8/255]
        iterations: 8
        color: true
