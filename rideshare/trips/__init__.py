"""Trips on a network, and the driving times between their ends."""
