"""Tables of results. Each is a list of columns, from which the terminal, the report and the notebook are made."""
