"""Least-squares fits from a formula."""
