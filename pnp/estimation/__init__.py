"""What happened to a picture: its scale and its noise."""
