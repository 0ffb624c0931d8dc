# The third leg of the default DTLNet, after dtlnet-further: more JPEG, cameras and blur. It ends in the model `free`.
version: 1
start_from: default
seed: 3
dtlnet: {grainy: 0.18, compressed: 0.14, starry: 0.025}
shrunk: 0.3
generated: 0.05
recolored: 0.4
textured: 0.6
problems:
  - {operators: [bayer], noise: 0, iterations: 4, color: true, share: 4.5}
  - {operators: [bayer], noise: [0, 12/255], iterations: 4, color: true, share: 0.3}
  - {operators: [{type: convolution, kernel: "shake:21", boundary: periodic}], noise: [0.7/255, 4/255], iterations: 4, share: 3.6}
  - {operators: [{type: convolution, kernel: "shake:21", boundary: periodic}], noise: [0.7/255, 8/255], iterations: 4, color: true, share: 0.9}
  - {operators: [{type: convolution, kernel: "gaussian:1.5", boundary: periodic}], noise: [0.7/255, 10/255], iterations: 4, share: 0.3}
  - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 6, share: 0.5}
  - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 6, color: true, share: 0.2}
  - {operators: [downsample], noise: 0, iterations: 4, color: true, share: 0.9}
  - {operators: [downsample], noise: [0, 6/255], iterations: 4, share: 0.2}
phases:
  - {optimizer: muon, steps: 2600, crops: 14, solves: 2, crop_size: 64, learning_rate: 0.0032, falls_to: 0.66}
  - {optimizer: muon, steps: 2400, crops: 14, solves: 2, crop_size: 64, learning_rate: 0.0021, falls_to: 0.45}
  - {optimizer: muon, steps: 1300, crops: 8, solves: 2, crop_size: 96, learning_rate: 0.00095}
  - optimizer: muon       # the other tasks learn only their schedules
    frozen: true
    steps: 40
    crop_size: 48
    solves: 2
    learning_rate: 0.04
    problems:
      - {operators: [random_projection], noise: [0, 3/255], iterations: 20}
      - operators: [{type: convolution, kernel: "shake:11"}, bayer]
        noise: [0.5/255, 8/255]
        iterations: 8
        color: true
