"""Checks against live R (``pytest validation``), and the scripts that record and simulate."""
