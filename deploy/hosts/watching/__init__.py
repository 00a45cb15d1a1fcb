"""What lets an operator watch a service: its log, its health, its metrics, and systemd's watchdog."""
