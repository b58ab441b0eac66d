"""Where the equilibria are, and the average of a forced model."""
