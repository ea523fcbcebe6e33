"""A predictor variant as synthesisable Verilog. Nothing here needs a tool."""
