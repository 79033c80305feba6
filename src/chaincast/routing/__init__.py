"""The cheapest route at given prices: layered graphs, paths and Steiner trees."""
