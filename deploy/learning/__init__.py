"""For learned schemes: training data, and environments for reinforcement learning."""
