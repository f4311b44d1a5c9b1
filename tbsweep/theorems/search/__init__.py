"""The search for certificates. It may be wrong: nothing that it finds counts until the checker has accepted it."""
