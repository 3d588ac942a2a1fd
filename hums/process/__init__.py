"""How a unit ages and what it reads: the mode graph, survival and simulation."""
