"""The future of each signal, from a copy of the controller."""
