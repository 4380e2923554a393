"""Writes a board, a scenario and a register list for a spec."""
