"""The report on how history's subjects compare with the new ones."""
