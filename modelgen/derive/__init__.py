"""Symbolic derivation: sympy in, sympy out."""
