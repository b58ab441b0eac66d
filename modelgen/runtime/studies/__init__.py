"""Results that combine many analyses or runs: charts, diagrams, checks and the overview."""
