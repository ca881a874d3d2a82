"""Time axes: calendars, frequencies, and which model step goes with which observation."""
