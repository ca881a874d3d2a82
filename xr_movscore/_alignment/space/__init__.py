"""Grids and stations: which model cell goes with which observed place."""
