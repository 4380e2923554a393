"""Finds the time of each row, and puts the rows in order."""
