"""Charts, tables and pages as such. Nothing here knows what a run or a sweep is."""
