"""What the output explains of a record beyond the fitted model, in a form that can stand for any process."""
