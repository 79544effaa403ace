"""One module for each study section: build, solve, verify, return a result."""
