"""The rules for labels and classes, and the checks of what users bring."""
