"""The radcomm-is command: arguments, tables and progress. It holds no mathematics."""

from .program import main

__all__ = ["main"]
