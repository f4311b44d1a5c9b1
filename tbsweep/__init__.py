"""tbsweep."""
