"""Putting a model, or anything else, on the observations' axes. The observations never move."""
