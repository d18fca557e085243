"""The built-in operators, and the models behind them."""
