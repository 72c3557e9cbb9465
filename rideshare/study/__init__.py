"""`run_study`: from trips and streets to a verdict over scenarios."""
