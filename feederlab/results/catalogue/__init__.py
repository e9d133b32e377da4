"""One description of each result column and each indicator, for all that sums or shows them."""
