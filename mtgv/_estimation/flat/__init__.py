"""A field on a manifold, unrolled into flat space, where patches of it have spectra."""
