"""What joins the folders above into one run: reading for each stage, and calling them in order."""
