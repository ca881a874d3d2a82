"""From the inputs to each model's sums, and the Dataset that holds them."""
