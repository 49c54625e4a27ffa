"""Step 3: other estimates than TGV's, which do better on smooth curves, texture and speckle."""
