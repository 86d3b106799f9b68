"""Commands, results and dead letters as data. Nothing here does I/O."""
