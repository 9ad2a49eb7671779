"""Which model the data support. The words and symbols are those of `latent/__init__.py`.

`search.weigh` runs these steps:

1. `families` fits plain classes, pure traits and factor mixtures, each of growing size.
2. `decision` compares their evidence and names the kind: groups, poles, a gradient or unclear.
   `chains` and `poles` fit its further rivals.
3. `halves` refits the candidates on disjoint halves of the people, which gives their replication.
4. `choice` picks K from replication and BIC: that of classes, and that of `mcc_stats.segments`.
"""
