"""Better solutions and proofs: local search and branch and bound, and the run that they report to."""
