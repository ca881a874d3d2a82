"""Tiles of whole series, and the one call of `xarray.apply_ufunc` that runs a kernel on them."""
