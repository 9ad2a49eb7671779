"""Rows to a `Table`: the roles of columns, their levels, counting, and new rows."""
