"""From complete numbers to standardised columns, with their transforms and powers."""
