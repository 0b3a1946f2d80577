"""Markets in which workers wait, work takes time or is abandoned, or hires come in batches."""
