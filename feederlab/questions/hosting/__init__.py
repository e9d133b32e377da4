"""How many more devices a feeder carries, and until which year."""
