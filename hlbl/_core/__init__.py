"""Compiled loops, one job a file. Callers validate the arrays; these modules trust them."""
