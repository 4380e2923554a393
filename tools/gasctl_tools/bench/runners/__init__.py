"""Runs a scenario: in one process, over Modbus, or in real time."""
