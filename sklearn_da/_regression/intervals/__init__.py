"""Confidence intervals from Firth's likelihood, and from profile likelihoods."""
