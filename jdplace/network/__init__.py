"""Assortments for warehouses that can ship for each other: chapter 2, and any other topology."""
