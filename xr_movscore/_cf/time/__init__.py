"""Time axes: their dates, calendars, bounds and frequencies."""
