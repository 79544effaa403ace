"""One module for each kind of result, with one function: `view(result) -> View`."""
