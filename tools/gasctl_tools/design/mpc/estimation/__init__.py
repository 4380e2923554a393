"""Designs the filter of an `mpc` block."""
