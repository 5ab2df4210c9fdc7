"""The algorithm of Azar, Chiplunkar and Kaplan (2017). Begin with `algorithm`."""
