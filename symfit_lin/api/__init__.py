"""The public classes and functions. They are thin: each hands its work to the stages below."""
