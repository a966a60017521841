"""The declarative Pyomo models."""
