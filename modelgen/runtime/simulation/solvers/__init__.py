"""The solvers, one in each file. base.py states what a solver must do."""
