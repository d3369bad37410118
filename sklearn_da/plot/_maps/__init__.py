"""The figures that draw a map."""
