"""Tags and boards: finding them in images with OpenCV, and printing them."""
