"""The cheapest tree, exact or with a bound."""
