"""`region_change`: the weighted mean of a region is one more series."""
