"""Judges tuned controllers on random plants: the real core, in time, on plants simulated here."""
