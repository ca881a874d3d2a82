"""Where a variable's cells are, and what their outlines and areas are. Start at `reader`."""
