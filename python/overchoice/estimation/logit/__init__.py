"""The MNL and the generalized MNL."""
