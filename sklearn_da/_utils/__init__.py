"""What every part uses: messages, checks of parameters, storage and types."""
