"""Threads, vectors, compiled kernels and their cache, and signals."""
