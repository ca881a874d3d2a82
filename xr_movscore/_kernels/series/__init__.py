"""Time series in the form that the kernels read: without gaps, and with their windows."""
