"""An evaluation for people: the table, the verdict in words, and the page that holds it all."""
