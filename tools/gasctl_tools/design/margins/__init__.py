"""Judges a loop in the frequency domain: while its set of active limits stays, it is linear."""
