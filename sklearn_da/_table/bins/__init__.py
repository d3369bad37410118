"""Choosing cut points, and putting measurements into their bins."""
