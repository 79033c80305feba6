"""What to buy: the cheapest modules with which the traffic fits."""
