"""Roots, quadrature and transform inversion, in doubles and at any precision."""
