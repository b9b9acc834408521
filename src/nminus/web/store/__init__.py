"""What outlives the server: rows in the database, and files in the data folder."""
