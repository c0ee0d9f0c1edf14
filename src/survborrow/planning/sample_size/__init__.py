"""The search for the smallest design that holds its type I error and reaches its power."""
