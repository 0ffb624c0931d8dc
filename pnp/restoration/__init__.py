"""One picture from start to end: axes, tiles, raw development and the result."""
