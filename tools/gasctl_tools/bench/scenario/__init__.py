"""Reads a scenario: its plant, controllers, events, faults and expectations."""
