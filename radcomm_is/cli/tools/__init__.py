"""The commands that run no scenario. Each module here has a `command()`."""
