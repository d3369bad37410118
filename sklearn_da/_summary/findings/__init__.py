"""The findings with which a summary opens."""
