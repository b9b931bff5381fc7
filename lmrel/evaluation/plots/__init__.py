"""Each plot draws on the Matplotlib axes `ax`, or on a new figure if there are none, and returns the axes."""
