"""A report's charts, each drawn from `data`."""
