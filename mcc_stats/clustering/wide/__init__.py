"""The wide route: its model, its draws and its refits on halves."""
