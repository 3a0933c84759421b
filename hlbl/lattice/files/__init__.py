"""The files of the command line: stored correlators, the sums made from them, and text tables."""
