"""Targets that come before any design: cascade, curves, utilities, area, site and mass."""
