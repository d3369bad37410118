"""What a report says of one exposure."""
