"""From a table to the standardised design that every fit works on."""
