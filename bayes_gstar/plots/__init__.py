"""Drawing of labelled arrays. Nothing here knows a model."""
