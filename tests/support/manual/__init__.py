"""Follows a page of the manual as its reader would, on a simulated plant."""
