"""Where to sample next: what a new sample would gain, and the search for the best places."""
