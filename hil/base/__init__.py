"""What all other folders share: output files, text, HTML and dotted overrides."""
