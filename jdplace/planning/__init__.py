"""What every planner shares: the calendar, the inputs, the hold-out loop and the merge by warehouse."""
