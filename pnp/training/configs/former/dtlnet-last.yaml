# The fifth leg of the default DTLNet, after dtlnet-wide.
version: 1
start_from: default
seed: 7
dtlnet: {grey: 0.6, grainy: 0.12, compressed: 0.1, starry: 0.02}
shrunk: 0.3
generated: 0.03
recolored: 0.3
textured: 0.6
problems:
  - {operators: [bayer], noise: 0, iterations: 4, color: true, share: 4.4}
  - {operators: [bayer], noise: [0, 12/255], iterations: 4, color: true, share: 0.3}
  - {operators: &shake [{type: convolution, kernel: "shake:21", boundary: periodic}], noise: [0.7/255, 4/255], iterations: 6, seamless: true, softness: 0.9, misfit: 0.035, share: 3.3}
  - {operators: *shake, noise: [0.7/255, 8/255], iterations: 6, seamless: true, softness: 0.6, misfit: 0.02, color: true, share: 0.9}
  - {operators: [{type: convolution, kernel: "gaussian:1.5", boundary: periodic}], noise: [0.7/255, 10/255], iterations: 6, seamless: true, share: 0.4}
  - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 6, share: 0.4}
  - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 6, color: true, share: 0.15}
  - {operators: [downsample], noise: 0, iterations: 4, color: true, share: 0.7}
  - {operators: [downsample], noise: [0, 6/255], iterations: 4, share: 0.2}
phases:
  - {optimizer: muon, steps: 5000, crops: 24, solves: 1, solve_limit: 4, crop_size: 64, learning_rate: 0.003, falls_to: 0.6}
  - {optimizer: muon, steps: 1650, crops: 24, solves: 3, solve_limit: 4, crop_size: 64, learning_rate: 0.0018, falls_to: 0.59}
  - {optimizer: muon, steps: 620, crops: 12, solves: 3, solve_limit: 6, crop_size: 96, learning_rate: 0.001}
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
  - optimizer: muon       # upscaling gains 0.3 dB from two more iterations
    frozen: true
    steps: 60
    crop_size: 96
    solves: 2
    learning_rate: 0.04
    problems:
      - {operators: [downsample], noise: 0, iterations: 6, color: true, share: 2}
      - {operators: [downsample], noise: [0, 6/255], iterations: 6}
  - optimizer: muon       # with so few noisy mosaics, it had come to take measured values for exact
    steps: 260
    crops: 9
    solves: 3
    solve_limit: 6
    crop_size: 96
    learning_rate: 0.0004
    problems:
      - {operators: [bayer], noise: [2/255, 20/255], iterations: 4, color: true, share: 4.2}
      - {operators: [bayer], noise: 0, iterations: 4, color: true, share: 2.6}
      - {operators: [downsample], noise: 0, iterations: 6, color: true, share: 1.2}
      - {operators: [{type: convolution, kernel: "shake:21"}], noise: [0.7/255, 5/255], iterations: 6, softness: 0.9, misfit: 0.025, share: 2}
