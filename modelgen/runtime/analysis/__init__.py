"""Equilibria, roots, crossings and normal forms, written once for every model family."""
