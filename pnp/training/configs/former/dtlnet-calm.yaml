# The last leg of the default DTLNet, after dtlnet-polish: it learns to smooth when it is told too much noise.
version: 1
start_from: default
seed: 11
dtlnet: {grey: 0.55, grainy: 0.1, compressed: 0.07, starry: 0.02, overstated: 0.25}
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
  - {optimizer: muon, steps: 230, crops: 16, solves: 3, solve_limit: 6, crop_size: 96, learning_rate: 0.00025}
  - optimizer: muon       # noiseless upscaling leaves its trust free to drift; 1.3 is chosen on the validation sets
    frozen: true
    steps: 1
    crop_size: 48
    learning_rate: 0.001
    problems: [{operators: [downsample], noise: 6/255, iterations: 6, trust: 1.3}]
