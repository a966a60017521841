"""Instances, cost storage, nearest-first lists, linear programs and results. Nothing here solves anything."""
