"""One module for each feature. None of them waits for inference unless it is asked to."""
