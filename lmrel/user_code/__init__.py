"""A user's own code: importing it, recording its source, sending it to a cluster, and reporting its errors."""
