"""A base station's links: the true channels, where they come from, and what the BS knows of them."""
