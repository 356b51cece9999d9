"""Files that are text: their encoding, and their dialect or syntax."""
