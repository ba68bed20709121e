"""What is drawn and fed in: the forecast, the tables that hold it, and the powers by node."""
