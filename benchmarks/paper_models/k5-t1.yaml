# Five stages, one iteration.
version: 1
start_from: k3-t1.npz
dtl: {stages: 5}
problems:
  - noise: [5/255, 25/255]
    levels: 21
phases:
  - {stage: 4, iterations: 1, steps: 40, crops: 105}
  - {stage: 5, iterations: 1, steps: 40, crops: 105}
