"""The web console. `pages/` is what it shows, and the rest decides who may see it and who may act."""
