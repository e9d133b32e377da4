"""The dynamic programme, compiled with numba.

The backward pass finds a store's cost-to-go on a grid of levels, for each on/off state that
minimum run times need. The forward pass starts from the true level and interpolates. A home's
stores take turns, but two that share a pump are planned together.
"""
