"""Steps 1 and 2: expected counts and their map, as plain functions of arrays."""
