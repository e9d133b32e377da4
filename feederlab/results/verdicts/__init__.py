"""Whether a case holds, and why."""
