"""The functions and classes that users call, and that the command line calls too."""
