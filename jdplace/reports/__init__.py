"""The sections of each command's report. Only `--report` imports these, and with them matplotlib."""
