"""The audit: does any worker gain by misreporting?"""
