"""Heat exchanger networks: their type, their verifier, and the methods that search for them."""
