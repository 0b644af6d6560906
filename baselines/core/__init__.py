"""What the baselines of all markets share. Internal: the public names are those of `baselines`."""
