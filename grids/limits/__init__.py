"""The limits of a grid's elements, and how much of them a flow uses."""
