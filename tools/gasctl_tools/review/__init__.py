"""The page that shows how robust a design is."""
