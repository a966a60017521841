"""Instances, cost storage, results and errors. Nothing here knows Pyomo or an algorithm."""
