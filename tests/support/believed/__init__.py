"""Judges `identify` on logs of known truth, and on public logs beside N4SID."""
