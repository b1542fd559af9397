"""Turn what users have (arrays, frames, formulas, matrices, chunks) into a source."""
