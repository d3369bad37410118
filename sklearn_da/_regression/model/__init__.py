"""The terms of a regression, its model matrix and its fit."""
