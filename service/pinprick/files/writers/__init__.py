"""Tables, pictures, video and reports."""
