"""From a source to results: one module for each kind of fit."""
