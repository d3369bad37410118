"""What all figures share: the canvas, fonts, scales and labels."""
