"""What stands in for those of Python's functions that are written in C. Only compiled code calls these."""
