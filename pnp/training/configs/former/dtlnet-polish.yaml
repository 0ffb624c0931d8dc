# The seventh leg of the default DTLNet, after dtlnet-long: larger crops and more of the solver, and then the schedules.
version: 1
start_from: default
seed: 10
dtlnet: {grey: 0.65, grainy: 0.1, compressed: 0.07, starry: 0.02}
shrunk: 0.2
generated: 0.02
recolored: 0.25
textured: 0.6
problems:
  - {operators: [bayer], noise: 0, iterations: 4, color: true, share: 2.9}
  - {operators: [bayer], noise: [1/255, 20/255], iterations: 4, color: true, share: 1.2}
  - {operators: [downsample], noise: 0, iterations: 6, color: true, share: 1.3}
  - {operators: &shake [{type: convolution, kernel: "shake:21"}], noise: [0.7/255, 4/255], iterations: 6, softness: 0.9, misfit: 0.03, share: 3.3}
  - {operators: *shake, noise: [0.7/255, 8/255], iterations: 6, softness: 0.6, misfit: 0.02, color: true, share: 0.7}
  - {operators: [{type: convolution, kernel: "gaussian:1.5"}], noise: [0.7/255, 10/255], iterations: 6, share: 0.2}
  - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 6, share: 0.4}
phases:
  - {optimizer: muon, steps: 760, crops: 14, solves: 3, solve_limit: 6, crop_size: 96, learning_rate: 0.0006}
  - optimizer: muon       # deblurring learns its schedule on pictures whose scene goes on beyond the frame
    frozen: true
    steps: 60
    crop_size: 128
    solves: 2
    learning_rate: 0.05
    problems:
      - {operators: [{type: convolution, kernel: "shake:21"}], noise: [0.7/255, 3/255], iterations: 6, softness: 0.9, misfit: 0.03, share: 3}
      - {operators: [{type: convolution, kernel: "shake:21"}], noise: [2/255, 10/255], iterations: 6, softness: 0.6}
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
  - optimizer: muon       # colour is slow to emerge from random projections, and momentum hastens it
    frozen: true
    steps: 40
    crop_size: 48
    solves: 2
    learning_rate: 0.08
    problems:
      - {operators: [random_projection], noise: [0, 3/255], iterations: 20, momentum: 0.4, color: true, share: 3}
      - {operators: [random_projection], noise: [0, 3/255], iterations: 20}
