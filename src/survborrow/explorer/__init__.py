"""A design in the browser: a front over the public functions, with no statistics of its own."""
