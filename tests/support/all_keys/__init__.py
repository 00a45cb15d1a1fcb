"""The property test of all keys: small random scenarios, and what must hold for each."""
