"""Takes plain data to text, files and plots. It knows no results class."""
