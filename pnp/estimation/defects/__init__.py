"""What a sensor did wrong: hot and dead pixels, salt and pepper, empty borders, stripes."""
