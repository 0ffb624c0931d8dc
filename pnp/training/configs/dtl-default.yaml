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
