"""The demo, and the stage on which it and the contact sheets are rendered."""
