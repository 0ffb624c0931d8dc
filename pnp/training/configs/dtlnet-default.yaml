# DTLNet's model `default`, from nothing.
# A frozen phase learns only the schedules of its problems. A change to the crops holds from its phase on.
version: 1
dtlnet: {generation: 2, channels: 3, widths: [64, 96, 128], stages: [3, 5, 4], grey: 0.5, grainy: 0.16, compressed: 0.07, starry: 0.03}
shrunk: 0.25
generated: 0.08
recolored: 0.25
textured: 0.6
phases:
  # Plain denoising, and then through the solver.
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
  # Stronger colours, and more mosaics.
  - optimizer: muon
    steps: 5000
    crops: 16
    crop_size: 64
    learning_rate: 0.0055
    falls_to: 0.75
    shrunk: 0.3
    generated: 0.07
    recolored: 0.5
    dtlnet: {compressed: 0.08}
  - optimizer: muon
    steps: 2800
    crops: 14
    solves: 2
    crop_size: 64
    learning_rate: 0.004
    falls_to: 0.65
    problems: &colours
      - {operators: [bayer], noise: 0, iterations: 4, color: true, share: 5}
      - {operators: [bayer], noise: [0, 12/255], iterations: 4, color: true, share: 0.4}
      - {operators: [{type: convolution, kernel: "shake:21", boundary: periodic}], noise: [0.7/255, 5/255], iterations: 4, share: 2.4}
      - {operators: [{type: convolution, kernel: "shake:21", boundary: periodic}], noise: [0.7/255, 8/255], iterations: 4, color: true, share: 0.8}
      - {operators: [{type: convolution, kernel: "gaussian:1.5", boundary: periodic}], noise: [0.7/255, 10/255], iterations: 4, share: 0.3}
      - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 6, share: 0.7}
      - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 6, color: true, share: 0.2}
      - {operators: [downsample], noise: 0, iterations: 4, color: true, share: 1.2}
      - {operators: [downsample], noise: [0, 6/255], iterations: 4, share: 0.3}
  - {optimizer: muon, steps: 2550, crops: 10, solves: 3, crop_size: 64, learning_rate: 0.0026, falls_to: 0.32, problems: *colours}
  - {optimizer: muon, steps: 700, crops: 8, solves: 2, crop_size: 96, learning_rate: 0.0009, problems: *colours}
  - optimizer: muon
    frozen: true
    steps: 80
    crop_size: 48
    solves: 2
    learning_rate: 0.07
    problems: &other-tasks
      - {operators: [random_projection], noise: [0, 3/255], iterations: 20}
      - {operators: [{type: convolution, kernel: "shake:11"}, bayer], noise: [0.5/255, 8/255], iterations: 8, color: true}
  # More JPEG, cameras and blur.
  - optimizer: muon
    steps: 2600
    crops: 14
    solves: 2
    crop_size: 64
    learning_rate: 0.0032
    falls_to: 0.66
    generated: 0.05
    recolored: 0.4
    dtlnet: {grainy: 0.18, compressed: 0.14, starry: 0.025}
    problems: &blurs
      - {operators: [bayer], noise: 0, iterations: 4, color: true, share: 4.5}
      - {operators: [bayer], noise: [0, 12/255], iterations: 4, color: true, share: 0.3}
      - {operators: [{type: convolution, kernel: "shake:21", boundary: periodic}], noise: [0.7/255, 4/255], iterations: 4, share: 3.6}
      - {operators: [{type: convolution, kernel: "shake:21", boundary: periodic}], noise: [0.7/255, 8/255], iterations: 4, color: true, share: 0.9}
      - {operators: [{type: convolution, kernel: "gaussian:1.5", boundary: periodic}], noise: [0.7/255, 10/255], iterations: 4, share: 0.3}
      - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 6, share: 0.5}
      - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 6, color: true, share: 0.2}
      - {operators: [downsample], noise: 0, iterations: 4, color: true, share: 0.9}
      - {operators: [downsample], noise: [0, 6/255], iterations: 4, share: 0.2}
  - {optimizer: muon, steps: 2400, crops: 14, solves: 2, crop_size: 64, learning_rate: 0.0021, falls_to: 0.45, problems: *blurs}
  - {optimizer: muon, steps: 1300, crops: 8, solves: 2, crop_size: 96, learning_rate: 0.00095, problems: *blurs}
  - {optimizer: muon, frozen: true, steps: 40, crop_size: 48, solves: 2, learning_rate: 0.04, problems: *other-tasks}
  # `fast` drafts the first iterations of deblurring.
  - optimizer: muon
    steps: 4200
    crops: 24
    crop_size: 64
    learning_rate: 0.004
    falls_to: 0.72
    shrunk: 0.25
    generated: 0.035
    recolored: 0.25
    dtlnet: {grey: 0.55, grainy: 0.14, compressed: 0.1, starry: 0.02, draft: fast}
  - optimizer: muon
    steps: 750
    crops: 16
    solves: 3
    solve_limit: 4
    crop_size: 64
    learning_rate: 0.0024
    problems:
      - {operators: [bayer], noise: 0, iterations: 4, color: true, share: 3.6}
      - {operators: [bayer], noise: [0, 12/255], iterations: 4, color: true, share: 0.3}
      - {operators: [{type: convolution, kernel: "shake:21", boundary: periodic}], noise: [0.7/255, 4/255], iterations: 6, seamless: true, softness: 0.9, misfit: 0.035, share: 3.3}
      - {operators: [{type: convolution, kernel: "shake:21", boundary: periodic}], noise: [0.7/255, 8/255], iterations: 6, seamless: true, softness: 0.6, misfit: 0.02, color: true, share: 1}
      - {operators: [{type: convolution, kernel: "gaussian:1.5", boundary: periodic}], noise: [0.7/255, 10/255], iterations: 6, seamless: true, share: 0.5}
      - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 6, share: 0.5}
      - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 6, color: true, share: 0.2}
      - {operators: [downsample], noise: 0, iterations: 4, color: true, share: 0.9}
      - {operators: [downsample], noise: [0, 6/255], iterations: 4, share: 0.2}
  - {optimizer: muon, frozen: true, steps: 40, crop_size: 48, solves: 2, learning_rate: 0.04, problems: *other-tasks}
  # Larger batches, soft scenes and inexact kernels.
  - optimizer: muon
    steps: 5000
    crops: 24
    solves: 1
    solve_limit: 4
    crop_size: 64
    learning_rate: 0.003
    falls_to: 0.6
    shrunk: 0.3
    generated: 0.03
    recolored: 0.3
    dtlnet: {grey: 0.6, grainy: 0.12}
    problems: &inexact
      - {operators: [bayer], noise: 0, iterations: 4, color: true, share: 4.4}
      - {operators: [bayer], noise: [0, 12/255], iterations: 4, color: true, share: 0.3}
      - {operators: [{type: convolution, kernel: "shake:21", boundary: periodic}], noise: [0.7/255, 4/255], iterations: 6, seamless: true, softness: 0.9, misfit: 0.035, share: 3.3}
      - {operators: [{type: convolution, kernel: "shake:21", boundary: periodic}], noise: [0.7/255, 8/255], iterations: 6, seamless: true, softness: 0.6, misfit: 0.02, color: true, share: 0.9}
      - {operators: [{type: convolution, kernel: "gaussian:1.5", boundary: periodic}], noise: [0.7/255, 10/255], iterations: 6, seamless: true, share: 0.4}
      - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 6, share: 0.4}
      - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 6, color: true, share: 0.15}
      - {operators: [downsample], noise: 0, iterations: 4, color: true, share: 0.7}
      - {operators: [downsample], noise: [0, 6/255], iterations: 4, share: 0.2}
  - {optimizer: muon, steps: 1650, crops: 24, solves: 3, solve_limit: 4, crop_size: 64, learning_rate: 0.0018, falls_to: 0.59, problems: *inexact}
  - {optimizer: muon, steps: 620, crops: 12, solves: 3, solve_limit: 6, crop_size: 96, learning_rate: 0.001, problems: *inexact}
  - optimizer: muon
    frozen: true
    steps: 60
    crop_size: 128
    solves: 2
    learning_rate: 0.05
    problems: &open-blurs
      - {operators: [{type: convolution, kernel: "shake:21"}], noise: [0.7/255, 3/255], iterations: 6, softness: 0.9, misfit: 0.03, share: 3}
      - {operators: [{type: convolution, kernel: "shake:21"}], noise: [2/255, 10/255], iterations: 6, softness: 0.6}
  - {optimizer: muon, frozen: true, steps: 40, crop_size: 48, solves: 2, learning_rate: 0.04, problems: *other-tasks}
  - optimizer: muon
    frozen: true
    steps: 60
    crop_size: 96
    solves: 2
    learning_rate: 0.04
    problems:
      - {operators: [downsample], noise: 0, iterations: 6, color: true, share: 2}
      - {operators: [downsample], noise: [0, 6/255], iterations: 6}
  - optimizer: muon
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
  # More noisy mosaics, and momentum for blur.
  - optimizer: muon
    steps: 9000
    crops: 24
    solves: 1
    solve_limit: 4
    crop_size: 64
    learning_rate: 0.0026
    falls_to: 0.45
    shrunk: 0.2
    generated: 0.02
    recolored: 0.25
    dtlnet: {grey: 0.65, grainy: 0.1, compressed: 0.07}
    problems: &noisy-mosaics
      - {operators: [bayer], noise: 0, iterations: 4, color: true, share: 3.2}
      - {operators: [bayer], noise: [1/255, 20/255], iterations: 4, color: true, share: 1.5}
      - {operators: [{type: convolution, kernel: "shake:21", boundary: periodic}], noise: [0.7/255, 4/255], iterations: 6, momentum: 0.3, seamless: true, softness: 0.9, misfit: 0.035, share: 3.3}
      - {operators: [{type: convolution, kernel: "shake:21", boundary: periodic}], noise: [0.7/255, 8/255], iterations: 6, momentum: 0.3, seamless: true, softness: 0.6, misfit: 0.02, color: true, share: 0.9}
      - {operators: [{type: convolution, kernel: "gaussian:1.5", boundary: periodic}], noise: [0.7/255, 10/255], iterations: 6, momentum: 0.3, seamless: true, share: 0.4}
      - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 6, share: 0.4}
      - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 6, color: true, share: 0.2}
      - {operators: [downsample], noise: 0, iterations: 6, color: true, share: 0.7}
      - {operators: [downsample], noise: [0, 6/255], iterations: 6, share: 0.2}
  - {optimizer: muon, steps: 1284, crops: 24, solves: 2, solve_limit: 4, crop_size: 64, learning_rate: 0.00117, falls_to: 0.57, problems: *noisy-mosaics}
  - {optimizer: muon, steps: 480, crops: 24, solves: 2, solve_limit: 4, crop_size: 64, learning_rate: 0.0007, problems: *noisy-mosaics}
  # Larger crops, whose scene goes on beyond the frame.
  - optimizer: muon
    steps: 760
    crops: 14
    solves: 3
    solve_limit: 6
    crop_size: 96
    learning_rate: 0.0006
    problems: &large-crops
      - {operators: [bayer], noise: 0, iterations: 4, color: true, share: 2.9}
      - {operators: [bayer], noise: [1/255, 20/255], iterations: 4, color: true, share: 1.2}
      - {operators: [downsample], noise: 0, iterations: 6, color: true, share: 1.3}
      - {operators: [{type: convolution, kernel: "shake:21"}], noise: [0.7/255, 4/255], iterations: 6, softness: 0.9, misfit: 0.03, share: 3.3}
      - {operators: [{type: convolution, kernel: "shake:21"}], noise: [0.7/255, 8/255], iterations: 6, softness: 0.6, misfit: 0.02, color: true, share: 0.7}
      - {operators: [{type: convolution, kernel: "gaussian:1.5"}], noise: [0.7/255, 10/255], iterations: 6, share: 0.2}
      - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 6, share: 0.4}
  - {optimizer: muon, frozen: true, steps: 60, crop_size: 128, solves: 2, learning_rate: 0.05, problems: *open-blurs}
  - {optimizer: muon, frozen: true, steps: 40, crop_size: 48, solves: 2, learning_rate: 0.04, problems: *other-tasks}
  - optimizer: muon
    frozen: true
    steps: 40
    crop_size: 48
    solves: 2
    learning_rate: 0.08
    problems:
      - {operators: [random_projection], noise: [0, 3/255], iterations: 20, momentum: 0.4, color: true, share: 3}
      - {operators: [random_projection], noise: [0, 3/255], iterations: 20}
  # It learns to smooth when it is told too much noise.
  - optimizer: muon
    steps: 230
    crops: 16
    solves: 3
    solve_limit: 6
    crop_size: 96
    learning_rate: 0.00025
    dtlnet: {grey: 0.55, overstated: 0.25}
    problems: *large-crops
  - optimizer: muon
    frozen: true
    steps: 1
    crop_size: 48
    learning_rate: 0.001
    problems:
      - {operators: [downsample], noise: 6/255, iterations: 6, trust: 1.3}
