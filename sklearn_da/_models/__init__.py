"""Step 1: from observed to expected counts, as plain functions of arrays."""
