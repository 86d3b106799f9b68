"""Lists of commands in CSV, xlsx and JSON files."""
