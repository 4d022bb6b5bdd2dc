"""Pictures: finding tags and boards in them, and drawing the results over them."""
