"""Rankings as text, HTML and plots. Names always stay plain text."""
