"""Draw each kind of chart on the axes that it is given. The modules register theirs on `draw`."""

from pycancor.report.plots import pairs, rows, variables
from pycancor.report.plots.common import draw

__all__ = ["draw", "pairs", "rows", "variables"]
