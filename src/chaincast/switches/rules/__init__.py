"""From routes to the rules of each switch."""
