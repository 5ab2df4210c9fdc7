"""An env's rendering, and the style of all pictures. Matplotlib is imported only for a picture."""
