"""Which model the data support: the search, the rivals to groups, and the decision."""
