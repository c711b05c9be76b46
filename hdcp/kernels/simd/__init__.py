"""Values with one float for each of many series, on which the other kernels are written."""
