"""Reads the tables of an `mpc` block."""
