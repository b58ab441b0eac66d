"""Many runs at once: sweeps, bifurcation diagrams and sensitivity studies."""
