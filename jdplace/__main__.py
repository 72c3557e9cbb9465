"""`python -m jdplace`."""

from jdplace.commands import main

main()
