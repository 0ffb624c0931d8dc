"""Sums along rays, and their transposes."""
