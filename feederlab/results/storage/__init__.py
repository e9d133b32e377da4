"""The result files: their names, and how they are written, checked and upgraded."""
