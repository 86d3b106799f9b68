"""The infoRouter target: a wire client, typed reads and writes, then a handler for each command."""
