"""What values mean: their units, their quantity, and the time over which they add up."""
