"""Jobs, and the queue of work that they consist of."""
