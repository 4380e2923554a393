"""Serves the page, and decides who may see and change what."""
