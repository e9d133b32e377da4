"""What acts in the grid by itself: tap changers and inverters."""
