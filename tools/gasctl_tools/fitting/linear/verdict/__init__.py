"""Says whether a log and its model can be believed, and if not, why."""
