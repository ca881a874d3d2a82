"""Reading what one variable says of itself: its time axis, grid, units and missing values."""
