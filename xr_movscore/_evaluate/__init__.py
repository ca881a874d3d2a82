"""The engine of `evaluate` and `rank`: `prepare`, `run` and `finalize`, over the `metrics`."""
