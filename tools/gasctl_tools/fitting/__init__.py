"""Fits models to logs. The modules here are shared by the three kinds of fit."""
