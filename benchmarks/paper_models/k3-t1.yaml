# The greedy phases of paper-denoise-t3.
version: 1
dtl: {stages: 3, filters: 24, filter_size: 5}
problems:
  - noise: [5/255, 25/255]
    levels: 21
phases:
  - {stage: 1, iterations: 1, steps: 200}
  - {stage: 2, iterations: 1, steps: 200}
  - {stage: 3, iterations: 1, steps: 200}
