"""Whether a user's series can show the extremes of a study's recorded period.

A gap, a coarse series or a long step is a doubt only where it can hide something. All thresholds
in this package are assumptions.
"""
