"""What only a simulator knows: deadness, and ACE analysis."""
