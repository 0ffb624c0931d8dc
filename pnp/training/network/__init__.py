"""Training of DTLNet. Only this package needs PyTorch."""
