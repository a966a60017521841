"""The Pyomo plugins."""
