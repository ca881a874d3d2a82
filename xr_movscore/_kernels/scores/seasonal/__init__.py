"""Scores in seasonal windows. Start at `stages`.

With the observation y, the sample's n values x_i, and the set P of pairs from years that are more
than the gap apart,

    CRPS = (1 / n) sum_i |x_i - y| - (1 / 2 |P|) sum_P |x_i - x_j|
    SE = (1 / |P|) sum_P (x_i - y) (x_j - y)

Both are made of one sum for each year's block and one for each pair of blocks. Those sums also give
the score without any one year, which is what the jackknife needs. Each stage is a kernel of its
own, so that a call compiles only those that it uses.
"""
