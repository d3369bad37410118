"""What every topic shares: the study, its sampling, and general statistics."""
