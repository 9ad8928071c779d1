"""Delivery by signal strength for 802.15.4 at 2.4 GHz, as the 6TiSCH simulator has it from measurements."""

DBM = (-97, -96, -95, -94, -93, -92, -91, -90, -88, -86, -84, -82, -80, -79)
DELIVERY = (0, 0.149, 0.234, 0.407, 0.636, 0.687, 0.748, 0.86, 0.932, 0.956, 0.974, 0.984, 0.99, 1)
HALF_DBM = -93.6
"""Where half of the attempts get through."""
