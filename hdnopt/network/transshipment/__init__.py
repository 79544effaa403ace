"""The transshipment view of a heat problem (Papoulias and Grossmann 1983), and its fewest matches."""
