"""The second word of each random stream's key, after the seed. No two uses share one."""

POSITIONS, FADING, SCHEME = range(3)
