"""The large-system analysis that both sides use: deterministic equivalents, and the estimate of a load."""
