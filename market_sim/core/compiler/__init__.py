"""Compiling an ordinary object's methods, so that one class serves Python and Numba alike."""
