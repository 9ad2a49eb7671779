"""The wide route's latent models, on plain arrays: classes, traits, and classes with a trait.

Where things are
----------------
=============  ====================================================================================
`sample`       The data: weighted cells, and the levels of their variables.
`likelihood`   The model and its parameters.
`em`           The E-step of every model, and EM for plain classes.
`prior`        The prior, and the penalty that it puts on a model.
`lbfgs`        The posterior mode under a fixed prior.
`evidence`     The evidence, by Laplace's approximation, and the prior that is learnt with it.
`fits`         One model's fit, which alternates the last two; and starts from a smaller model.
`plain`        Plain classes from a partition, at random, or by merging two.
`basins`       Modal clustering into many basins; `path` merges them, for a start at each K.
`selection/`   The search over models, and the choice of K and of the kind.
`findings`     What is kept of that search.
`axes`         The rotation of the traits, and people's positions on them.
`components`   A fitted model as it places new rows.
`information`  Standard errors of a fitted model. It has no part in the evidence.
`compiled/`    Fast copies of `em` and `lbfgs`. They add nothing to the method.
=============  ====================================================================================

Words
-----
cell
    One pattern of answers. Its count is the (weighted) number of people who gave it.
level, margin, gap
    One of a variable's answers; its share of all who answered; and an unanswered item, coded -1.
class, trait
    The discrete latent variable, and a continuous one. A person's value on a trait is a position.
    The manual, the public names and saved files call a trait a "gradient".
plain classes, pure traits, factor mixture
    The three families: classes with no trait, traits in one class, and classes with one trait.
node, component
    A point at which the integral over the traits is evaluated; and a pair of a class and a node.
effects
    The coefficients of the logits: a row for each class, then a row of slopes for each trait.
lift
    A level's probability in a component, divided by its margin.
evidence
    The log marginal likelihood. It and the log-likelihood are measured from that of independence.
    The halves' fits, whose prior is given, have none: they rank their starts by the log posterior.

kind
    What the data are found to hold: "groups", "poles", a "gradient", or "unclear".

Shapes
------
N cells, J variables, and L levels of all variables together, which lie on one axis. K classes, D
traits, Q nodes and C = K * Q components, class after class. P = (K + D) * (L + 1) flat parameters.
"""
