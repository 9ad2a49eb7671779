"""`mcc-stats app`: a page on the user's own machine. It guesses nothing and computes nothing."""
