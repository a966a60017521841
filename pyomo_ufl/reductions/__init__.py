"""Algorithms as values with their factors, and the ways to turn one problem into a plainer one."""
