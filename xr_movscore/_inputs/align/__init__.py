"""Matching two inputs: their variables, steps, places and units."""
