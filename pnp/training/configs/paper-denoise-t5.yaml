# The paper's denoising model, refined from 3 iterations to 5.
version: 1
start_from: paper-denoise-t3
problems:
  - noise: [5/255, 25/255]
    levels: 21
phases:
  - {iterations: 5, steps: 40, crops: 168}
