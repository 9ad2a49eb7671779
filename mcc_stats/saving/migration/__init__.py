"""Formats 1 and 2 as format 3. They stored inputs, and their rules ran as a file was opened.

Those rules are kept here, frozen, and nowhere else. Nothing here may follow a change of today's.
"""

FIRST_WITH_OUTCOMES = 3
