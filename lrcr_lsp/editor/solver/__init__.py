"""What runs in the worker process, and the plain data that goes to and from it."""
