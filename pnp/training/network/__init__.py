"""Training of DTLNet, on its own kernels."""
