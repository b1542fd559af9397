"""What a fit returns: labelled answers, computed when they are first asked for."""
