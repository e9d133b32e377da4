"""Result folders: taking them, what they record of their origin, and losing nothing."""
