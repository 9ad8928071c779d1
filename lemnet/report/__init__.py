"""`lemnet report`: a page for one run, for several compared, or for a sweep. `writing` is the way in."""
