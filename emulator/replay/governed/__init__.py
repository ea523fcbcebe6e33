"""A replay whose core obeys a governor, beside the same replay ungoverned."""
