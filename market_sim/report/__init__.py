"""What people see of results: tables, figures and the page."""
