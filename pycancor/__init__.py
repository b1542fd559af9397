"""Canonical correlation analysis, with formulas, tests, reports and the same numbers as R."""

from pycancor import datasets
from pycancor.errors import CanCorrError, CanCorrWarning
from pycancor.files import read_table
from pycancor.inference.power import power, sample_size
from pycancor.methods.layout import layout_cancorr
from pycancor.methods.stacks import batch_cancorr
from pycancor.model import CanCorr
from pycancor.multi import MultiCanCorr
from pycancor.r.cancor import cancor
from pycancor.results.bootstrap import BootstrapResults
from pycancor.results.classical import CanCorrResults
from pycancor.results.layout import LayoutResults
from pycancor.results.nonnegative import NonNegativeResults
from pycancor.results.ridge import RegularizedResults
from pycancor.results.sparse import SparseResults
from pycancor.results.variables import VariableSet
from pycancor.version import __version__

__all__ = [
    "BootstrapResults",
    "CanCorr",
    "CanCorrError",
    "CanCorrResults",
    "CanCorrWarning",
    "LayoutResults",
    "MultiCanCorr",
    "NonNegativeResults",
    "RegularizedResults",
    "SparseResults",
    "VariableSet",
    "__version__",
    "batch_cancorr",
    "cancor",
    "datasets",
    "layout_cancorr",
    "power",
    "read_table",
    "sample_size",
]
