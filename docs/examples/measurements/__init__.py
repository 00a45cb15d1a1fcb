"""The measurements behind docs/findings.md, which findings.py beside this folder runs by name."""
