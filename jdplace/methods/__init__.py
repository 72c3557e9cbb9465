"""The ways to score SKUs for the next cycle. `recipe.Recipe` chooses among them."""
