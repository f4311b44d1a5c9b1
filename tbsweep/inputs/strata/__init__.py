"""Stratified model files, and the plain files that they mean."""
