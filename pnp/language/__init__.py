"""What a recipe says: YAML with line numbers, entries, overrides and the schema."""
