# The model of DTL(): one diffusion, scaled by σ, for every noise level and task.
version: 1
dtl: {stages: 3, filters: 24, filter_size: 5, scaled: true}
shrunk: 0.2
phases:
  - optimizer: adam
    steps: 7000
    crops: 4
    crop_size: 92
    learning_rate: 0.02
    problems:
      - noise: [5/255, 55/255]
  - optimizer: adam
    steps: 5000
    crops: 6
    crop_size: 92
    learning_rate: 0.008
    problems:
      - {noise: [3/255, 55/255], iterations: 2, share: 5}
      - operators: [{type: convolution, kernel: "shake:25", boundary: periodic}]
        noise: [0.5/255, 7/255]
        iterations: 8
  - optimizer: adam       # the other tasks learn only their schedules
    frozen: true
    steps: 160
    crops: 5
    crop_size: 64
    learning_rate: 0.06
    problems:
      - {operators: [{type: mask, missing: 0.6}], noise: [0, 20/255], iterations: 10}
      - {operators: [bayer], noise: [0, 8/255], iterations: 8, color: true}
      - {operators: [downsample], noise: [0, 5/255], iterations: 6}
      - {operators: [random_projection], noise: [0, 3/255], iterations: 30}
      - operators: [{type: convolution, kernel: "shake:11"}, {type: mask, missing: 0.5}]
        noise: [0.5/255, 8/255]
        iterations: 12
