"""One document of sentences, tables and figures, on a terminal, as HTML and in Word."""
