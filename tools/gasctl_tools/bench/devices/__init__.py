"""The far end of the bus: cables, Modbus slaves, sensors and a PLC."""
