"""The sections of a summary, each in a module."""
