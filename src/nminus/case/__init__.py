"""The frozen `Case`, the schema of its tables, and their validation."""
