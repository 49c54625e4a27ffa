"""Step 4: the error of each estimate, told without the truth, and the mix for which it is least."""
