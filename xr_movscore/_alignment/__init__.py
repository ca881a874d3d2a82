"""Putting a model, a threshold or weights on the observations' time steps, places and units."""
