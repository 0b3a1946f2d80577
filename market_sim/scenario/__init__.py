"""From YAML or a dict to validated, frozen objects."""
