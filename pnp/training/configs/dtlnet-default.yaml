# The first leg of the default DTLNet, from nothing. dtlnet-further goes on from it.
version: 1
dtlnet:
  generation: 2
  channels: 3
  widths: [64, 96, 128]
  stages: [3, 5, 4]
  grey: 0.5
  grainy: 0.16
  compressed: 0.07
  starry: 0.03
shrunk: 0.25
generated: 0.08
recolored: 0.25
textured: 0.6
phases:
  - {optimizer: muon, steps: 3500, crops: 16, crop_size: 64, learning_rate: 0.008, falls_to: 0.6}
  - optimizer: muon
    steps: 1400
    crops: 12
    solves: 2
    crop_size: 64
    learning_rate: 0.004
    problems:
      - {operators: [bayer], noise: 0, iterations: 4, color: true, share: 3.5}
      - {operators: [bayer], noise: [0, 12/255], iterations: 4, color: true, share: 0.5}
      - {operators: [{type: convolution, kernel: "shake:21", boundary: periodic}], noise: [0.7/255, 6/255], iterations: 4, share: 2}
      - {operators: [{type: convolution, kernel: "shake:21", boundary: periodic}], noise: [0.7/255, 8/255], iterations: 4, color: true}
      - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 5, share: 0.8}
      - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 5, color: true, share: 0.3}
      - {operators: [downsample], noise: 0, iterations: 4, color: true, share: 1}
      - {operators: [downsample], noise: [0, 6/255], iterations: 4, share: 0.4}
