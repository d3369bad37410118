"""Tests and intervals from the observed counts, as plain functions of arrays."""
