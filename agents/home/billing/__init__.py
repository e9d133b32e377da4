"""What a home's meter reads, and what the home is billed."""
