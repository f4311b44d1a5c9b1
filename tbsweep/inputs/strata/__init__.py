"""Expand a stratified model file, with keys such as S[age], into a plain one with a key for each level."""
