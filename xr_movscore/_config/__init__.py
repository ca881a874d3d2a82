"""What all layers share: the checked options of a call, messages, and plain arithmetic."""
