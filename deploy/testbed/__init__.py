"""Runs a job: the launcher, the one-process driver and the meter."""
