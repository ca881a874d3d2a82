"""Averages, ranks, uncertainty and trends of several models."""
