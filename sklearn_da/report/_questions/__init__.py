"""A module for each question that a report can answer, with its table of contents."""
