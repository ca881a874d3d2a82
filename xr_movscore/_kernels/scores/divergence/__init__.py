"""The divergence in seasonal windows. Start at `stages`.

For a step t and a step s of another year's block, with the model x and the observations y,

    h(s, t) = (|x_s - y_t| + |y_s - x_t| - |x_s - x_t| - |y_s - y_t|) / 2

and for the squared error h = (x_s - y_s) (x_t - y_t). Let D_s(z) be the share of step s's model
values up to z, less that of its observed ones. Then h is the integral of D_s D_t, so its
expectation is that of (F_s - G_s) (F_t - G_t). Unlike a score less the floor, that has no term
which is linear in the model's error, and so no error can offset a trend.

Tables are (year, column), as in `YearTable`. The *partners* of a year are those that it is paired
with: at each lag, the earlier one and then the later one.
"""
