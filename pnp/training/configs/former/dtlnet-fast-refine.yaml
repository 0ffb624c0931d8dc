# The third leg of the small DTLNet, after dtlnet-fast-further: larger batches, and more of them grey.
version: 1
start_from: fast
seed: 6
dtlnet: {grey: 0.6, grainy: 0.11, compressed: 0.07, starry: 0.015}
shrunk: 0.25
generated: 0.03
recolored: 0.25
textured: 0.6
phases:
  - {optimizer: muon, steps: 5500, crops: 32, crop_size: 64, learning_rate: 0.0034, falls_to: 0.5}
  - optimizer: muon
    steps: 2200
    crops: 32
    solves: 2
    solve_limit: 4
    crop_size: 64
    learning_rate: 0.0017
    falls_to: 0.3
    problems: &problems
      - {operators: [bayer], noise: 0, iterations: 4, color: true, share: 3.6}
      - {operators: [bayer], noise: [0, 12/255], iterations: 4, color: true, share: 0.3}
      - {operators: &shake [{type: convolution, kernel: "shake:21", boundary: periodic}], noise: [0.7/255, 4/255], iterations: 4, seamless: true, softness: 0.9, misfit: 0.035, share: 3.3}
      - {operators: *shake, noise: [0.7/255, 8/255], iterations: 4, seamless: true, softness: 0.6, misfit: 0.02, color: true, share: 1}
      - {operators: [{type: convolution, kernel: "gaussian:1.5", boundary: periodic}], noise: [0.7/255, 10/255], iterations: 4, seamless: true, share: 0.5}
      - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 6, share: 0.5}
      - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 6, color: true, share: 0.2}
      - {operators: [downsample], noise: 0, iterations: 4, color: true, share: 0.9}
      - {operators: [downsample], noise: [0, 6/255], iterations: 4, share: 0.2}
  - {optimizer: muon, steps: 800, crops: 16, solves: 2, solve_limit: 4, crop_size: 96, learning_rate: 0.0005, problems: *problems}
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
