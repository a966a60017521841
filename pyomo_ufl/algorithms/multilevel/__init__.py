"""The algorithms for k levels (Section 6): arrays in, arrays out."""
