"""What is known of an object, and the files that hold it."""
