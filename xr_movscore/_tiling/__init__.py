"""Cutting work into tiles of whole series, for dask and for the kernels."""
