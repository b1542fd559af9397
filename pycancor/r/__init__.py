"""R: its `cancor` function in Python, and a bridge to the real one."""
