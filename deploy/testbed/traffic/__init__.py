"""The air under bursty traffic: arrivals, queues, sleep states and energy."""
