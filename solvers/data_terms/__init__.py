"""How badly a scene explains the measurement."""
