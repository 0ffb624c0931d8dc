# DTLNet's model `fast`, from nothing.
# A frozen phase learns only the schedules of its problems. A change to the crops holds from its phase on.
version: 1
dtlnet: {generation: 2, channels: 3, widths: [32, 64, 96], stages: [1, 2, 2], grey: 0.5, grainy: 0.14, compressed: 0.08, starry: 0.02}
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
  # Plain denoising, and then through the solver.
  - {optimizer: muon, steps: 7000, crops: 16, crop_size: 64, learning_rate: 0.009, falls_to: 0.4, problems: []}
  - {optimizer: muon, steps: 2500, crops: 16, solves: 2, crop_size: 64, learning_rate: 0.0036}
  - optimizer: muon
    frozen: true
    steps: 80
    crop_size: 48
    solves: 2
    learning_rate: 0.07
    problems: &other-tasks
      - {operators: [random_projection], noise: [0, 3/255], iterations: 20}
      - {operators: [{type: convolution, kernel: "shake:11"}, bayer], noise: [0.5/255, 8/255], iterations: 8, color: true}
  # Soft scenes and inexact kernels.
  - optimizer: muon
    steps: 7000
    crops: 24
    crop_size: 64
    learning_rate: 0.0055
    falls_to: 0.55
    shrunk: 0.25
    generated: 0.03
    recolored: 0.25
    dtlnet: {grainy: 0.12, compressed: 0.07, starry: 0.015}
    problems: []
  - optimizer: muon
    steps: 4600
    crops: 24
    solves: 2
    solve_limit: 4
    crop_size: 64
    learning_rate: 0.003
    falls_to: 0.23
    problems: &inexact
      - {operators: [bayer], noise: 0, iterations: 4, color: true, share: 3.6}
      - {operators: [bayer], noise: [0, 12/255], iterations: 4, color: true, share: 0.3}
      - {operators: [{type: convolution, kernel: "shake:21", boundary: periodic}], noise: [0.7/255, 4/255], iterations: 4, seamless: true, softness: 0.9, misfit: 0.035, share: 3.3}
      - {operators: [{type: convolution, kernel: "shake:21", boundary: periodic}], noise: [0.7/255, 8/255], iterations: 4, seamless: true, softness: 0.6, misfit: 0.02, color: true, share: 1}
      - {operators: [{type: convolution, kernel: "gaussian:1.5", boundary: periodic}], noise: [0.7/255, 10/255], iterations: 4, seamless: true, share: 0.5}
      - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 6, share: 0.5}
      - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 6, color: true, share: 0.2}
      - {operators: [downsample], noise: 0, iterations: 4, color: true, share: 0.9}
      - {operators: [downsample], noise: [0, 6/255], iterations: 4, share: 0.2}
  - {optimizer: muon, steps: 1100, crops: 12, solves: 2, solve_limit: 4, crop_size: 96, learning_rate: 0.0007, problems: *inexact}
  - {optimizer: muon, frozen: true, steps: 40, crop_size: 48, solves: 2, learning_rate: 0.04, problems: *other-tasks}
  # Larger batches, and more of them grey.
  - optimizer: muon
    steps: 5500
    crops: 32
    crop_size: 64
    learning_rate: 0.0034
    falls_to: 0.5
    dtlnet: {grey: 0.6, grainy: 0.11}
    problems: []
  - {optimizer: muon, steps: 2200, crops: 32, solves: 2, solve_limit: 4, crop_size: 64, learning_rate: 0.0017, falls_to: 0.3, problems: *inexact}
  - {optimizer: muon, steps: 800, crops: 16, solves: 2, solve_limit: 4, crop_size: 96, learning_rate: 0.0005, problems: *inexact}
  - {optimizer: muon, frozen: true, steps: 40, crop_size: 48, solves: 2, learning_rate: 0.04, problems: *other-tasks}
  # A stage more at the coarsest scale.
  - optimizer: muon
    steps: 4500
    crops: 24
    crop_size: 64
    learning_rate: 0.0032
    falls_to: 0.5
    shrunk: 0.2
    generated: 0.02
    recolored: 0.2
    dtlnet: {stages: [1, 2, 3], grainy: 0.1, compressed: 0.06}
    problems: []
  - optimizer: muon
    steps: 2500
    crops: 24
    solves: 2
    solve_limit: 4
    crop_size: 64
    learning_rate: 0.0016
    falls_to: 0.3
    problems: &noisy-mosaics
      - {operators: [bayer], noise: 0, iterations: 4, color: true, share: 3.6}
      - {operators: [bayer], noise: [1/255, 20/255], iterations: 4, color: true, share: 0.8}
      - {operators: [{type: convolution, kernel: "shake:21", boundary: periodic}], noise: [0.7/255, 4/255], iterations: 4, seamless: true, softness: 0.9, misfit: 0.035, share: 3.3}
      - {operators: [{type: convolution, kernel: "shake:21", boundary: periodic}], noise: [0.7/255, 8/255], iterations: 4, seamless: true, softness: 0.6, misfit: 0.02, color: true, share: 1}
      - {operators: [{type: convolution, kernel: "gaussian:1.5", boundary: periodic}], noise: [0.7/255, 10/255], iterations: 4, seamless: true, share: 0.5}
      - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 6, share: 0.5}
      - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 6, color: true, share: 0.2}
      - {operators: [downsample], noise: 0, iterations: 4, color: true, share: 0.9}
      - {operators: [downsample], noise: [0, 6/255], iterations: 4, share: 0.2}
  - {optimizer: muon, steps: 800, crops: 16, solves: 2, solve_limit: 4, crop_size: 96, learning_rate: 0.0005, problems: *noisy-mosaics}
  - {optimizer: muon, frozen: true, steps: 40, crop_size: 48, solves: 2, learning_rate: 0.04, problems: *other-tasks}
