"""What a run is: its job, and the network of each of its drops."""
