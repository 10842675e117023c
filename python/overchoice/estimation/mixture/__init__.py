"""Latent classes, each a generalized MNL."""
