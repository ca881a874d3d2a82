"""`segment`, `windows`, `crps` and their kin: align, call a kernel, and add attributes."""
