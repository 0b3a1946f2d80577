"""The release, which also marks results: rows of two releases are never mixed."""

__version__ = "0.1.0"
