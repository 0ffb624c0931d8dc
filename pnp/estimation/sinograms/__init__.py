"""What a (detector, angle) sinogram shows of its scanner: the axis, the stripes, and how it is laid out."""
