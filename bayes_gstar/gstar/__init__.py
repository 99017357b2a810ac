"""The GSTAR family and VARX."""
