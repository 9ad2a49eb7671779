"""The tables, plots and methods paragraph of a paper on latent classes."""
