# The paper's mixed model: five noisy crops to three blurred ones, all quantised to 8 bits.
version: 1
start_from: paper-denoise-t3
problems:
  - noise: [5/255, 25/255]
    levels: 21
    share: 250
    quantize: true
  - operators:
      - type: convolution
        kernel: shake:25    # a new random camera shake for each crop
        boundary: periodic
    noise: [1/255, 5/255]
    levels: 5
    share: 150
    quantize: true
phases:
  - {iterations: 3, steps: 6, crops: 160, frozen: true}    # the new λ's first
  - {iterations: 3, steps: 80, crops: 160}
