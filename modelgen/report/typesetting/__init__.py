"""From sympy objects and sentences to LaTeX and HTML."""
