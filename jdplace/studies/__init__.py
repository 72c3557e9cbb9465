"""Studies of the methods: backtests, explanations and sensitivity to order length."""
