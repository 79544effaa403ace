"""The parts of `compare`: what is run, how an answer is judged, and the scores."""
