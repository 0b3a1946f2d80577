"""The most value that a budget can buy. Start with `search.py`."""
