"""Compiled arithmetic for every layer's kernels."""
