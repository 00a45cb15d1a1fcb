"""Simulated radio links: geometry, propagation and fading."""
