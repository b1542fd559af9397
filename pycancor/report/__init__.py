"""Reports and plots. Nothing here is imported until one is asked for."""
