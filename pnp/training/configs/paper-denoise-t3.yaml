# The paper's denoising model: 3 stages, 3 iterations, one λ for each whole σ from 5 to 25.
version: 1
dtl: {stages: 3, filters: 24, filter_size: 5}
problems:
  - noise: [5/255, 25/255]
    levels: 21
phases:                   # L-BFGS on 400 grey crops of 100×100, unless a phase says otherwise
  - {stage: 1, iterations: 1, steps: 200}
  - {stage: 2, iterations: 1, steps: 200}
  - {stage: 3, iterations: 1, steps: 200}
  - {iterations: 2, steps: 100}
  - {iterations: 3, steps: 100}
