"""How wrong input is refused, and how doubtful input is warned of."""
