"""Finds out, by reading only, why a device does not answer. Only `check` imports this."""
