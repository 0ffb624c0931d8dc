"""What users call: recipes, the one-call functions, and the way from file to file."""
