"""The mathematics of one base station: beams, the local search and water-filling."""
