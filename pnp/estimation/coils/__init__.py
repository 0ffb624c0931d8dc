"""What k-space shows of its coils: their noise, and their sensitivities."""
