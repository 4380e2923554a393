"""What all reports and written specs share: pages, charts and wording."""
