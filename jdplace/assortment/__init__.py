"""The assortment of one warehouse. Start at `placement`."""
