"""Follows equilibria and their roots as parameters vary."""
