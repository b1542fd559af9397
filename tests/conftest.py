"""Settings for the whole run."""

import os


def pytest_configure(config):
    """With `-n`, each worker has a core, so it should not start threads for BLAS as well."""
    if config.getoption("numprocesses", None):
        os.environ |= dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
