"""Scenario files: `source` reads one, `schema` checks its shape, and the `build` modules its sense."""
