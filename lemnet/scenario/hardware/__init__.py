"""Knowing hardware: from datasheet figures to what each node and link holds and pays."""
