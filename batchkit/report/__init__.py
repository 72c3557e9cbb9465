"""The shell of `--report`: one HTML page that needs nothing else, and the style of its charts."""
