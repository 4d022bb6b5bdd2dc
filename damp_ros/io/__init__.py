"""What all readers of users' files share: encodings, documents, tables and units."""
