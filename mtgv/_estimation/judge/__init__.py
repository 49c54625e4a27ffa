"""Step 4: each candidate's error, estimated without ground truth, and the mix that minimises it."""
