"""Bags, frames, stamps and text files."""
