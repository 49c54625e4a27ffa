"""Lazy arrays, solved in overlapping tiles that share one plan."""
