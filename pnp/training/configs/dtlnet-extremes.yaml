# Trains DTLNet's `default` further on dark cameras, saturated mosaics and extreme highlights.
# With `--set start_from=fast` it does that to `fast`.
version: 1
start_from: default
seed: 14
dtlnet: {grey: 0.5, grainy: 0.2, dark: 0.5, compressed: 0.1, starry: 0.02, glaring: 0.04}
shrunk: 0.2
generated: 0.03
recolored: 0.3
textured: 0.6
problems:
  - {operators: [bayer], noise: 0, iterations: 4, color: true, saturated: 0.4, share: 3.6}
  - {operators: [bayer], noise: [1/255, 20/255], iterations: 4, color: true, saturated: 0.3, share: 1.2}
  - {operators: [downsample], noise: 0, iterations: 6, color: true, share: 1}
  - {operators: [downsample], noise: [0, 6/255], iterations: 6, share: 0.2}
  - {operators: &shake [{type: convolution, kernel: "shake:21"}], noise: [0.7/255, 4/255], iterations: 6, softness: 0.9, misfit: 0.03, share: 3}
  - {operators: *shake, noise: [0.7/255, 8/255], iterations: 6, softness: 0.6, misfit: 0.02, color: true, share: 0.7}
  - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 6, share: 0.4}
phases:
  - {optimizer: muon, steps: 6000, crops: 24, solves: 2, solve_limit: 4, crop_size: 64, learning_rate: 0.0018, falls_to: 0.35}
  - {optimizer: muon, steps: 1000, crops: 14, solves: 3, solve_limit: 6, crop_size: 96, learning_rate: 0.0006}
