"""The ways in which an equation sees a state: one file for each kind."""
