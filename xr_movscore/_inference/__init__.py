"""Intervals, confidence sets and false discovery rates. Arrays go in, and arrays come out."""
