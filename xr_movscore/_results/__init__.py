"""A finished evaluation: reading any format, comparing its models, selecting and combining."""
