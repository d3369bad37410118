"""Tests and variances: of independent patients, under a design, and imputed."""
