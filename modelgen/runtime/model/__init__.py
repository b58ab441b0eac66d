"""A compiled model: its generated code, its constants, and the package that holds it."""
