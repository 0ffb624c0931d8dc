"""The frames of a burst: which of them belong, how each lies on the first, and their sums."""
