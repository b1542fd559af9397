"""The names of the kinds of fit, as messages and reports give them."""

CLASSICAL, RIDGE, NONNEGATIVE = "classical", "ridge", "non-negative"
