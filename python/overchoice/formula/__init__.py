"""From a table to a matrix: a formula, what it learns from a log, and the columns it makes."""
