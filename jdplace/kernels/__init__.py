"""numba kernels. They see contiguous arrays only."""
