"""What a run leaves: its summary, tables, plots and report."""
