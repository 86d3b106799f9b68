"""Identity providers' own events."""
