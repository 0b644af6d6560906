"""What all markets share. Internal: the public names are those of `storage_envs`."""
