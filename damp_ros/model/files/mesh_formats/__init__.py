"""A reader for each mesh format. They refuse what their libraries would read in part."""
