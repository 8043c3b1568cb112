"""Periodic orbits of the CR3BP: families, base sets, and the graph of burns between them."""
