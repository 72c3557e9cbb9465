"""What was read: order lines grouped into types, their values, and lists of SKUs."""
