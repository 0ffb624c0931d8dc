# A slice from its parallel-beam sinogram, (detector, angle).
version: 1
operators:
  - type: radon           # one angle for each column; or `angles:` a list of degrees, a file of them, or their number
    span: 180             # the degrees over which they are spread
solver:
  iterations: 12          # without this line it takes more, which is slower and a little better
