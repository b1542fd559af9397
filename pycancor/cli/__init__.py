"""The `pycancor` command."""

from pycancor.cli.run import main

__all__ = ["main"]
