"""The logistic model toward which profiles are shrunk, and that shrinkage."""
