"""Which charts and prose make up each kind of page."""
