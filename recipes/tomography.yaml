# Slices from a parallel-beam scan: HDF5, a stack of projections with a flat, or a sinogram, (detector, angle).
version: 1
operators:
  - type: radon           # the file's angles, or one for each column; or `angles:` a list of degrees, a file, a number
    span: 180             # the degrees over which they are spread
    centre: auto          # or the detector pixel under the axis
    overhang: auto        # or the pixels by which the specimen reaches beyond the slice
    destripe: true
solver:
  iterations: 16          # without this line it takes more, which is slower and a little better
