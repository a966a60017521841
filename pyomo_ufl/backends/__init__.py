"""Calling any Pyomo solver."""
