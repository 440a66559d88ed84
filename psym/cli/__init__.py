"""The `psym` command."""

from psym.cli.command import main

__all__ = ["main"]
