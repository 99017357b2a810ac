"""Steps that span models: identify, compare, backtest, choose and load."""
