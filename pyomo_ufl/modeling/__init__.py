"""The declarative blocks, the call to a solver, and the core LP and MIP."""
