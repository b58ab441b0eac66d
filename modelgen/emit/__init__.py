"""Printers and templates: a derivation in, source text out."""
