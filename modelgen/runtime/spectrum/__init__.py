"""The characteristic matrix at an equilibrium: counts, roots, and crossings in a delay."""
