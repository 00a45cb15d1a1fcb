"""The coordinator of a launched run, for which every agent waits."""
