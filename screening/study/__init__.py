"""Studies around the method: forecasts, simulations, stability and the report."""
