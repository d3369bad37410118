"""One module a question: the arrays of the inference, joined to labels."""
