"""Fits the parameters of the dual fluidized bed to a log (Stanger and others 2023)."""
