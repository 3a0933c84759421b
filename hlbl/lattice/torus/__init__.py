"""The pseudoscalar pole on a continuum torus. docs/derivations.md has the formulas."""
