"""What is found out about an equation: its scales, assumptions, truncation and exact laws."""
