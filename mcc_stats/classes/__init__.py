"""Plain latent classes by maximum likelihood, with the tables that a paper needs."""
