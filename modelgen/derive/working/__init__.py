"""The steps that a paper shows, from the equilibrium to the normal form, as sympy objects."""
