"""The plain form of results: what the engine makes, `merge` joins, files hold and the public classes read."""
