"""gasctl as a Modbus slave, for a PLC that will only be the master."""
