"""The logistic regression of the table: tests, odds ratios and adjusted risks."""
