"""Giving advice on a valid scenario. `advise` is the way in."""
