"""Pages and notebook views."""
