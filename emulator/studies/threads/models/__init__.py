"""What more threads do to the power, heat and aging of a core."""
