"""Training of the learned priors, through the unrolled solver."""
