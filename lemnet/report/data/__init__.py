"""What a report shows: runs and samples, with their names, margins and units."""
