"""Heat studies, and the reports of other tools from which they can start."""
