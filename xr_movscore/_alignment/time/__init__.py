"""Which of a model's time steps goes with each observation."""
