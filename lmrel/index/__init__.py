"""`Index`: the snapshot, its cache, and the compiled kernels over it."""
