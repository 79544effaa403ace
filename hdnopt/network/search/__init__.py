"""The compiled search: annealing on a network's structure, with every structure sized to its optimum."""
