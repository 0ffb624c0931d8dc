# One stage, one iteration.
version: 1
dtl: {stages: 1}
problems:
  - noise: [5/255, 25/255]
    levels: 21
phases:
  - {iterations: 1, steps: 100, crops: 105}
