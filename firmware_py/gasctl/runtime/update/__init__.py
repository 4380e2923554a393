"""Changes to another image and board while control goes on."""
