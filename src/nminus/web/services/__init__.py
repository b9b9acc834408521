"""What each person may see and do. The pages and the API share these rules."""
