"""The formats that hold one grey or RGB picture."""
