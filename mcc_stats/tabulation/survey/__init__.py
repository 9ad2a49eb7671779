"""What a survey adds to a table: roles, missing codes, tick boxes, order and a design."""
