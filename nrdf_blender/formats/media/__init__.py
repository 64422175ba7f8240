"""What photos and videos say of themselves."""
