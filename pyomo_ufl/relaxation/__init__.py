"""Lower bounds and fractional solutions: the ascent, its certificate, fixing and the restricted LP."""
