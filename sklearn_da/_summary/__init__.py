"""What a report says, section by section, and apart from that how it is laid out."""
