"""The estimators: what they share in `base`, then one module each."""
