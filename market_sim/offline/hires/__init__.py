"""The most hires that a budget can buy."""
