"""Judges previews, prices and analysers on random plants. `python -m support.features` runs it."""
