"""The agent that runs by the clock: its connection, its tracking of statistics, and the embedded `Agent`."""
