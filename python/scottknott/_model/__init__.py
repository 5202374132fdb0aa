"""Linear and mixed models, fitted without a dense model matrix, and the means they give."""
