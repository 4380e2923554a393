"""Resamples the rows, and finds readings that only repeat."""
