"""The street network, and the files that it comes from."""
