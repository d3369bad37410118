"""Reading any container, or engine, into coded columns."""
