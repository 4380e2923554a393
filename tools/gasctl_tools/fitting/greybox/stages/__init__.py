"""The parts of the plant, each fitted by itself, and then all together."""
