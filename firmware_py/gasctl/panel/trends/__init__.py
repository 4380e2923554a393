"""The past of each signal, from the record and the latest ticks."""
