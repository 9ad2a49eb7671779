"""Segments of a continuum, on plain arrays: principal axes, and k-means on a smoothed cloud.

No latent model is needed. The steps, in order:

1. `scaling` turns each answer into numbers, the *features*.
2. `axes` keeps their principal components that stand above noise. A person's components, shrunk by
   each one's share of noise, are their *scores*.
3. `kmeans` smooths the people's scores into a *cloud* of points, and cuts that. Two poles are cut
   at their `valley` instead. `continuum` keeps the cuts.
4. `rule` puts a person in the segment with the nearest centre, and says how sure that is.

The number of segments is chosen in `latent/selection/choice.py`.
"""
