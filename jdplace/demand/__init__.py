"""From past orders to the next cycle's weights."""
