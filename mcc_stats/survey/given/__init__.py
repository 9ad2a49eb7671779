"""A codebook that the user gives: reading it, and following it in place of the guesses."""
