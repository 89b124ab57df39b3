"""Each module here has a `command(name)`, and is listed in `program.SUMMARIES`."""
