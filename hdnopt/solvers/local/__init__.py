"""Local search on a tape: exact derivatives, Ipopt, and outer approximation."""
