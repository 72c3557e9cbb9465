"""Judging plans and methods: evaluations, backtests, explanations, order lengths and links."""
