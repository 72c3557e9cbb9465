"""One weighted selection problem, solved and bounded."""
