"""The market, its money, and the sources that make one."""
