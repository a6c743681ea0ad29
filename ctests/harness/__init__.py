"""What the tests use to start servers and programs, and to watch them."""
