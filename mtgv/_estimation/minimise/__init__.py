"""Step 2: a rough TGV pass, and a second one weighted for the jumps, detail and outliers that it shows."""
