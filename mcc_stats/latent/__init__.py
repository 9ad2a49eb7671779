"""Classes and gradients, on plain arrays."""
