"""Who moves where: the typed account of a model's flows, and what is read from it."""
