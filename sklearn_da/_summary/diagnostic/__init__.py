"""What a report says of diagnostic tests."""
