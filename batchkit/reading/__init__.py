"""The one reader of tables. `table.read_table` is the way in."""
