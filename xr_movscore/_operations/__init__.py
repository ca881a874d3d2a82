"""The accessor's operations on xarray objects: check, align, call a kernel, add attributes."""
