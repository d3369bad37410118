"""How numbers, names and tables are written, and which may be shown."""
