# The sixth leg of the default DTLNet, after dtlnet-last.
version: 1
start_from: default
seed: 8
dtlnet: {grey: 0.65, grainy: 0.1, compressed: 0.07, starry: 0.02}
shrunk: 0.2
generated: 0.02
recolored: 0.25
textured: 0.6
problems:
  - {operators: [bayer], noise: 0, iterations: 4, color: true, share: 3.2}
  - {operators: [bayer], noise: [1/255, 20/255], iterations: 4, color: true, share: 1.5}
  - {operators: &shake [{type: convolution, kernel: "shake:21", boundary: periodic}], noise: [0.7/255, 4/255], iterations: 6, momentum: 0.3, seamless: true, softness: 0.9, misfit: 0.035, share: 3.3}
  - {operators: *shake, noise: [0.7/255, 8/255], iterations: 6, momentum: 0.3, seamless: true, softness: 0.6, misfit: 0.02, color: true, share: 0.9}
  - {operators: [{type: convolution, kernel: "gaussian:1.5", boundary: periodic}], noise: [0.7/255, 10/255], iterations: 6, momentum: 0.3, seamless: true, share: 0.4}
  - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 6, share: 0.4}
  - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 6, color: true, share: 0.2}
  - {operators: [downsample], noise: 0, iterations: 6, color: true, share: 0.7}
  - {operators: [downsample], noise: [0, 6/255], iterations: 6, share: 0.2}
phases:
  - {optimizer: muon, steps: 9000, crops: 24, solves: 1, solve_limit: 4, crop_size: 64, learning_rate: 0.0026, falls_to: 0.45}
  - {optimizer: muon, steps: 1284, crops: 24, solves: 2, solve_limit: 4, crop_size: 64, learning_rate: 0.00117, falls_to: 0.57}
  - {optimizer: muon, steps: 480, crops: 24, solves: 2, solve_limit: 4, crop_size: 64, learning_rate: 0.0007}
