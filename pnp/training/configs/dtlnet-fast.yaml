# The small DTLNet for previews and large batches, from nothing.
version: 1
dtlnet:
  generation: 2
  channels: 3
  widths: [32, 64, 96]
  stages: [1, 2, 2]
  grey: 0.5
  grainy: 0.14
  compressed: 0.08
  starry: 0.02
shrunk: 0.3
generated: 0.05
recolored: 0.35
textured: 0.6
problems:
  - {operators: [bayer], noise: 0, iterations: 4, color: true, share: 3}
  - {operators: [bayer], noise: [0, 12/255], iterations: 4, color: true, share: 0.4}
  - {operators: [{type: convolution, kernel: "shake:21", boundary: periodic}], noise: [0.7/255, 6/255], iterations: 4, share: 2}
  - {operators: [{type: convolution, kernel: "shake:21", boundary: periodic}], noise: [0.7/255, 8/255], iterations: 4, color: true}
  - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 6, share: 0.8}
  - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 6, color: true, share: 0.3}
  - {operators: [downsample], noise: 0, iterations: 4, color: true, share: 1}
  - {operators: [downsample], noise: [0, 6/255], iterations: 4, share: 0.4}
phases:
  - {optimizer: muon, steps: 7000, crops: 16, crop_size: 64, learning_rate: 0.009, falls_to: 0.4, problems: []}
  - {optimizer: muon, steps: 2500, crops: 16, solves: 2, crop_size: 64, learning_rate: 0.0036}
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
