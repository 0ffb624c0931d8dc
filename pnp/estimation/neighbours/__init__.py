"""What neighbouring planes of a stack, or frames of a burst, have in common: their motion, and where they agree."""
