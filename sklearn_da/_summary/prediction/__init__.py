"""What a report says of a prediction model and of its validation."""
