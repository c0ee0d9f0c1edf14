"""Tables and a prior to a posterior."""
