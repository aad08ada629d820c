"""The background against rank."""
