"""Turn what users have (arrays, frames, formulas, matrices, chunks, files) into a source."""
