"""How good a result is: simulated instruments, scores and tuning."""
