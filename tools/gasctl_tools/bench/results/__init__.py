"""Writes the report, the trace and the result of a run."""
