"""Denoising from file to file."""
