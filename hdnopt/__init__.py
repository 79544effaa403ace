"""From a stream table to a costed, verified heat and power design."""
