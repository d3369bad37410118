"""Scoring predicted risks. Like the counting, this reads patient rows."""
