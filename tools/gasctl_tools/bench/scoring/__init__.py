"""Checks and scores a run."""
