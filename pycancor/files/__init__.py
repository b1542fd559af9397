"""Read data files as people save them. Nothing in a file is ever evaluated."""

from pycancor.files.reader import read_table

__all__ = ["read_table"]
