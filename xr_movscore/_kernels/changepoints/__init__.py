"""The changepoint search (PELT) of the paper's section 2.2."""
