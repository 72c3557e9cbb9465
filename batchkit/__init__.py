"""What jdplace and rideshare share: tables in, results out, configuration and executors."""

__version__ = "0.4.0"
