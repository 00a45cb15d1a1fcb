"""CSV as people save it, and the positions of sites and users."""
