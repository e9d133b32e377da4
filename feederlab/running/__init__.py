"""From a checked case to a mosaik world, and from that to a result folder."""
