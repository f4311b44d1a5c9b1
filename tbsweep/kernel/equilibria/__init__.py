"""The disease-free state and every endemic one."""
