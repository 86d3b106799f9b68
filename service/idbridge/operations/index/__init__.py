"""A local SQLite copy of the results and the dead letters. It can be deleted at any time."""
