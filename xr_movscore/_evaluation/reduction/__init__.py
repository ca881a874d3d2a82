"""The sums that `evaluate` keeps of the scores, so that it need not store them."""
