"""The coordinator's side of each scheme."""
