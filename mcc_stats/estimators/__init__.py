"""Cell probabilities, and draws of them."""
