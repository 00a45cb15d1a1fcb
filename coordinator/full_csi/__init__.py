"""Solvers that see every channel of a slot."""
