"""The published filters that bring out the QRS complex."""
