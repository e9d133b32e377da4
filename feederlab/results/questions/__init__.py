"""The stored answers of sweeps, rankings and hosting searches."""
