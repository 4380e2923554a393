"""The tick: modes, the hand-over, sensors, actuators and alarms."""
