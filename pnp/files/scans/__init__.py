"""What scanners write: k-space, and the projections of a tomograph."""
