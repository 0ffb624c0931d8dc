# Remove noise. This is `pnp denoise`.
version: 1
noise: auto               # or a fraction of full scale, such as 25/255
priors:
  - type: dtlnet
    weight: 1             # larger is smoother
