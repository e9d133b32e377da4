"""Many runs for one answer: sweeps, rankings and hosting capacity."""
