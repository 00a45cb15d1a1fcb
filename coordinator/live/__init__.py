"""The coordinator as a service, for whichever agents are there. Nobody waits for it."""
