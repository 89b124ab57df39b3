"""What holds for every command: its exit statuses, and how names may be typed."""

CONVERGED, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 0, 2, 3, 130


def plain_name(name: str) -> str:
    """A command or a flag may be typed in any letter case, and with underscores as its key has them."""
    return name.lower().replace("_", "-")
