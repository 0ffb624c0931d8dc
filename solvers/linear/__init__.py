"""How (AᵀA + μ) x = Aᵀb + μ z is solved."""
