"""Keeps each user's scheme to its own modules, and knows which files it is made of."""
