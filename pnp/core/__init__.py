"""The contracts, the registry and the errors. Imports nothing else of pnp."""
