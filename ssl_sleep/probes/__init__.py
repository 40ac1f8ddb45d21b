"""Embeddings and some labels to a classifier."""
