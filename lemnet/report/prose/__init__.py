"""What a report says in words and in tables."""
