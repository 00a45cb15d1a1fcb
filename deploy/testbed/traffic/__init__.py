"""What the air keeps track of under traffic: arrivals, queues, sleep states and energy."""
