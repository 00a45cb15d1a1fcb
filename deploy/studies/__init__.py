"""Work on many runs or on none: sweeps, predictions, and the paper's figures and claims."""
