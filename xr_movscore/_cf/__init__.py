"""Reading what a file says of itself: axes, calendars, positions, units and missing values."""
