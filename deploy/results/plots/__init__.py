"""Plots of results, each sized for a two-column paper."""
