"""What comes before any scheme in a slot: antenna muting, and a policy's control."""
