"""From an array in a file and the names of its axes to one BS's CSI."""
