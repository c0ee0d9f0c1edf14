"""The compiler, its cache, and the arithmetic that every layer's kernels share."""
