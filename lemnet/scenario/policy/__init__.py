"""A scenario's policy: choosing it by name or class, and saving a class for other processes."""
