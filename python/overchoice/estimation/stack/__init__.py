"""`fit(log, "auto")`: an average of several families, weighted on held-out visits."""
