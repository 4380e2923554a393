"""Finds the model of one output."""
