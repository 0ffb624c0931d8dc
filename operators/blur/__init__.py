"""From what a user gives as a kernel to the numbers that blur."""
