"""The systems that commands change: one small interface, and a folder for each."""
