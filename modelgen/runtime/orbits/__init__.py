"""Motion near an equilibrium under periodic forcing: multipliers and measured growth."""
