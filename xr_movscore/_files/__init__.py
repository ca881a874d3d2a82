"""Opening published files, for `open_dataset` and for the command."""
