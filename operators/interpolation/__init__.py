"""Values between pixels: for shifted frames, and for holes."""
