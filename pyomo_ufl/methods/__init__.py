"""The named methods and the default pipeline, composed from the algorithms."""
