"""Reading CSV files and workbooks as people and other tools save them."""
