"""`python -m rideshare`."""

from rideshare.commands import main

main()
