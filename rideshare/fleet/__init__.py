"""`simulate_fleet`: how many cars, with how many seats, a city needs."""
