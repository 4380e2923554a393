"""Publishes what a running controller knows to an MQTT broker, from a process of its own."""
