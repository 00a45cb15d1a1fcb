"""The second word of each random stream's key, after the seed. No two uses share one."""

POSITIONS, FADING, SCHEME, CANDIDATES, INDOORS, SHADOWING, DIRECT_WAVES, PILOT_NOISE, TRAINING, ARRIVALS = range(10)
SQUARE = 10
