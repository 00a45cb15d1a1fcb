"""The prices of interference and of power that `refined` and `priced` give the base stations."""
