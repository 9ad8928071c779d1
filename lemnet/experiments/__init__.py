"""What sweeps, reports and `reproduce` share: saved runs, convergence times, charts and tables."""
