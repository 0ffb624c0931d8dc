# DTLNet's model `free`, from nothing. Give it only freely licensed pictures.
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
