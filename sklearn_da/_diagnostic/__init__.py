"""The accuracy of diagnostic tests."""
