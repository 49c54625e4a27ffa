"""Step 1: how strong the noise is from place to place, and how far neighbours share it."""
