"""Proposes a tuned spec for an identified model."""
