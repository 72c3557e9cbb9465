"""How many units of each SKU to hold, when shelves empty between deliveries. Start at `planning`."""
