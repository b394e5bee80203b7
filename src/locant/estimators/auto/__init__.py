"""The default filter. docs/methods.md explains the model that these modules implement."""
