"""What values mean, and how a model's are brought into the observations' units."""
