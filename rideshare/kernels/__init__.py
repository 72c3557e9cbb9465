"""numba kernels. They see contiguous arrays only. Times are whole milliseconds."""
