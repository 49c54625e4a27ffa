"""Step 2: a rough TGV pass, and the weights of a second one for the jumps, detail and outliers that it shows."""
