"""Arrays in, arrays out, no Pyomo. Importing a module here may import numba."""
