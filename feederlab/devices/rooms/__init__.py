"""A building's rooms, as a network of heat capacities."""
