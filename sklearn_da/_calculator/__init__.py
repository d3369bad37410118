"""A model without its patients: its formula, its file and its page."""
