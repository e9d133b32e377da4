"""The cheapest measures under which a feeder holds, today or along an adoption."""
