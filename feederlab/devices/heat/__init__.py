"""The sources and stores of heat, and the circuit in which they meet."""
