"""Cell probabilities, and draws of them."""

# The built-in estimators, by name: each is the class given here, in the module of that name.
# This file imports nothing, so that the command can list them without loading NumPy.
ESTIMATORS = {
    "mle": "MLE",
    "kernel": "Kernel",
    "dirichlet": "Dirichlet",
    "hierarchical": "Hierarchical",
    "mixture": "Mixture",
}
