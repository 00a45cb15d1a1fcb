"""What a network is: its scenario, power model, statistics and parameters."""
