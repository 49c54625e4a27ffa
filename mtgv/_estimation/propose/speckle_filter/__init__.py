"""Filters that follow the fringes of a speckled interferogram. `pilot` has the steps in order."""
