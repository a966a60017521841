"""What every stage leans on: the clock, compiling, optional imports and argument checks."""
