"""What the scores, the windows and their settings are. Every other layer reads these records."""
