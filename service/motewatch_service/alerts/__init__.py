"""Send what happens in the live run to the receivers that the site file names."""
