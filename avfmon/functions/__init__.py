"""One function for each command that computes something. `avfmon` exports them under their names."""
