"""From patient records to a table of counts: the only code that sees patient rows."""
