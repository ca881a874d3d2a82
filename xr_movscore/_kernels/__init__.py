"""The numerical core: numpy and numba only, with time as the last axis of every array."""
