"""Chooses what an `mpc` block of format 2 leaves out."""
