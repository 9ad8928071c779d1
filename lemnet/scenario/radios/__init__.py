"""Radios as their makers and their protocols describe them, in SI units. No scenario is read here."""
