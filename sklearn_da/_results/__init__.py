"""Labelled results: the arrays of `_inference`, joined to the names in the table."""
