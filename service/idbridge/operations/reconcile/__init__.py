"""Compares infoRouter with a list of current staff, and plans the commands that would make them agree."""
