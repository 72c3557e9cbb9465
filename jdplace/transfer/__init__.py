"""Tonight's transfer order: what to send, move and remove, from a plan and a count of the stock."""
