"""Generate: new poses, and the gallery that offers them."""
