"""Tables of samples, as other programs save them."""
