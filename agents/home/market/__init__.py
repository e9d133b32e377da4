"""The market for heat and electricity among the devices of one home."""
