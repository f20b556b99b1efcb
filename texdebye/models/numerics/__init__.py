"""Arrays, compiled kernels, threads and transforms, with no physics."""
