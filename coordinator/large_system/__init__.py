"""The paper's method: deterministic equivalents, the optimiser on them, and its minimum-rate constraint."""
