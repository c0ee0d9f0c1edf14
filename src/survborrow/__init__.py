"""survborrow."""
