"""The life of a process: how it starts and ends, what it prints, and which of its steps are slow."""
